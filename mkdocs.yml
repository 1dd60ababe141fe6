# `make docs` gathers the pages in build/pages, laid out as in the repository.
site_name: twostep
docs_dir: build/pages
site_dir: build/site
use_directory_urls: false  # so that it can be read from the disk
strict: true
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
exclude_docs: "*.py*"
hooks: [docs/api.py]
theme:
  name: readthedocs
  highlightjs: false  # it would come from another host
  navigation_depth: 3
extra_css: [docs/site.css]
markdown_extensions: [pymdownx.superfences, {pymdownx.highlight: {noclasses: true}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/api.py]
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
nav:
  - README.md
  - docs/tutorial.md
  - docs/spec.md
  - docs/equations.md
  - docs/history.md
  - docs/fit.md
  - docs/audit.md
  - docs/commands.md
  - docs/api.md
  - docs/results.md
  - docs/method.md
  - docs/simulation.md
  - docs/cluster.md
  - docs/performance.md
  - docs/architecture.md
  - CONTRIBUTING.md
