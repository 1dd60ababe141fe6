"""Fonts for names in scripts that the default font lacks."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

DEFAULT_FONT = "DejaVu Sans"  # comes with Matplotlib


def choose_fonts(figure: Figure) -> set[str]:
    """Give each text the installed fonts that it needs. Returns the characters that none has."""
    missing = set()
    for text in figure.findobj(Text):
        families = {letter: _family_with(letter) for letter in _beyond_default(text.get_text())}
        missing |= {letter for letter, family in families.items() if family is None}
        if others := sorted(set(filter(None, families.values()))):
            text.set_fontfamily([DEFAULT_FONT, *others])
    return missing


def font_notices(missing: set[str]) -> list[str]:
    if not missing:
        return []
    return [
        f"No installed font has the characters {' '.join(sorted(missing)[:10])}, so the figures "
        "show boxes in their place. Install a font for that script, such as one of the Noto "
        "family, and draw them again."
    ]


def _beyond_default(text: str) -> set[str]:
    if text.isascii():
        return set()
    default = font_manager.get_font(font_manager.findfont(DEFAULT_FONT))
    return {c for c in text if c.isprintable() and not default.get_char_index(ord(c))}


@cache
def _family_with(letter: str) -> str | None:
    for path, family, characters in _installed():
        if ord(letter) in characters:
            if not any(known.fname == path for known in font_manager.fontManager.ttflist):
                font_manager.fontManager.addfont(path)  # installed since Matplotlib last looked
            return family
    return None


@cache
def _installed() -> list[tuple[str, str, set[int]]]:
    """Upright sans-serif fonts come first."""
    fonts = []
    for path in font_manager.findSystemFonts():
        with suppress(RuntimeError, OSError):  # a damaged file
            font = FT2Font(path)
            if font.scalable:
                name = font.family_name
                rank = (font.style_name not in ("Regular", "Book"), "Sans" not in name, path)
                fonts.append((rank, (path, name, set(font.get_charmap()))))
    return [font for _, font in sorted(fonts)]
