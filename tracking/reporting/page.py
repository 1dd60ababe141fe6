"""A folder with figures and one self-contained HTML page. All text is escaped."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from tracking.files import write_text
from tracking.reporting.plots.style import save

_MANIFEST = ".figures"


class Picture(NamedTuple):
    caption: str
    png: str
    width: int
    files: tuple[Path, ...]


@dataclass(frozen=True)
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    points: Sequence[str] = ()
    figures: Sequence[Picture] = ()
    table: Sequence[Mapping[str, str]] = ()
    code: str = ""
    note: str = ""


def save_picture(figure: Figure, folder: Path, stem: str, caption: str) -> Picture:
    files = (folder / f"{stem}.png", folder / f"{stem}.pdf")
    save(figure, *files)
    png = base64.b64encode(files[0].read_bytes()).decode()
    return Picture(caption, png, int(92 * figure.get_figwidth()), files)


def write_page(
    folder: Path, title: str, introduction: Iterable[str], warning: str, sections: list[Section]
) -> Path:
    """Write index.html, and remove the figures that only an earlier page of ours had."""
    templates = Environment(loader=PackageLoader(__package__), autoescape=True, trim_blocks=True)
    html = templates.get_template("page.html").render(
        title=title, introduction=introduction, warning=warning, sections=sections
    )
    names = {file.name for section in sections for p in section.figures for file in p.files}
    manifest = folder / _MANIFEST
    earlier = manifest.read_text("utf-8").splitlines() if manifest.is_file() else []
    write_text(folder / "index.html", html)
    write_text(manifest, "\n".join(sorted(names)))
    for file in folder.iterdir():
        if file.name in earlier and file.name not in names:
            file.unlink(missing_ok=True)
    return folder / "index.html"
