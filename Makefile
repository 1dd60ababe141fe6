PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs test-all test-cluster bench bench-scale

demo: $(VENV)/.dev  ## the quickstart study, ending in a report
	$(BIN)/twostep run quickstart

test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev  ## the manual as a site, in build/site; a broken link fails it
	rm -rf build/pages && mkdir -p build/pages
	cp -R README.md CONTRIBUTING.md CITATION.cff LICENSE docs build/pages
	$(BIN)/mkdocs build

test-all: $(VENV)/.test-all  ## also the slow tests; CONTRIBUTING.md lists the system packages
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m "not cluster"

test-cluster: $(VENV)/.dev $(VENV)/.bench build/wheels/.complete  ## needs root
	$(BIN)/pytest -m cluster --capture no

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

bench-scale: $(VENV)/.bench  ## 122,000 tasks against 12,200
	$(BIN)/python -m benchmarks scale

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "twostep needs Python 3.11 or later: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

# One stamp for each of the extras in pyproject.toml.
$(VENV)/.dev $(VENV)/.test-all $(VENV)/.bench: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$*]"
	touch $@

# Everything that a node needs to install twostep without a package index.
build/wheels/.complete: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip wheel --quiet --constraint constraints.txt --wheel-dir $(@D) ".[aws,postgres]" hatchling
	rm $(@D)/twostep-*.whl
	touch $@
