"""One self-contained HTML page, with its figures. All text is escaped."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from tracking.analysis.briefing import Briefing
from tracking.reporting.plots.fonts import font_notices
from tracking.reporting.plots.style import finish, rendered


class Picture(NamedTuple):
    caption: str
    stem: str
    width: int
    png: bytes
    pdf: bytes
    missing_characters: set[str]


@dataclass(frozen=True)
class Section:
    """Its parts appear in this order."""

    title: str
    paragraphs: Sequence[str] = ()
    answer: str = ""
    warning: str = ""
    terms: Sequence[tuple[str, str]] = ()
    points: Sequence[str] = ()
    figures: Sequence[Picture] = ()
    table: Sequence[Mapping[str, str]] = ()
    code: str = ""
    note: str = ""
    fold: str = ""
    """If set, the table, code and note are folded away under these words."""


def picture_of(figure: Figure, stem: str, caption: str) -> Picture:
    missing, width = finish(figure), int(92 * figure.get_figwidth())
    return Picture(caption, stem, width, rendered(figure, "png"), rendered(figure, "pdf"), missing)


def picture_notices(pictures: Iterable[Picture]) -> list[str]:
    return font_notices(set().union(*(picture.missing_characters for picture in pictures)))


def page_files(
    title: str, sections: Sequence[Section], origin: str = "", briefing: Briefing | None = None
) -> dict[str, bytes]:
    """The figures and index.html, by name. A briefing gets a sheet of its own in print."""
    templates = Environment(loader=PackageLoader(__package__), autoescape=True, trim_blocks=True)
    templates.filters["base64"] = lambda content: base64.b64encode(content).decode()
    html = templates.get_template("page.html").render(
        title=title, origin=origin, briefing=briefing, sections=sections
    )
    files: dict[str, bytes] = {}
    for section in sections:
        for picture in section.figures:
            files |= {f"{picture.stem}.png": picture.png, f"{picture.stem}.pdf": picture.pdf}
    return files | {"index.html": html.encode()}
