"""The code page of a table that is not Unicode: the one that spells what is looked for in it."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path

from sweeps.spec.decoding import WINDOWS_WESTERN, decode

_OTHERS = "cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp932 cp949 gbk big5 mac_roman cp850 utf-8"
_CYRILLIC = "cp1251"
_NOT_WESTERN = re.compile(r"(?<![A-Za-z])[À-ÿ]{3,}(?![A-Za-z])")  # a word of accents alone


def decodings(
    data: bytes, path: Path, names: Collection[str], words: Collection[str]
) -> Iterator[tuple[str, str | None]]:
    """The text in each code page worth trying, and the code page where it is only a guess.

    `names` are columns, for which the caller looks. `words` are values that the table may hold.
    """
    western, assumed = decode(data, path)
    pages, has_plain_names = [WINDOWS_WESTERN, *_OTHERS.split()], all(map(str.isascii, names))
    telling = [word.casefold() for word in words if not word.isascii()]

    def spelt(page: str) -> int:
        text = decode(data, path, page)[0].casefold()
        return sum(word in text for word in telling)

    if assumed and telling and spelt(best := max(pages, key=spelt)):
        pages.insert(0, best)
    elif assumed and has_plain_names and _NOT_WESTERN.search(western):
        yield decode(data, path, _CYRILLIC)[0], "Windows-1251"
        return
    for page in pages[:1] if has_plain_names or not assumed else dict.fromkeys(pages):
        yield western if page == WINDOWS_WESTERN else decode(data, path, page)[0], None
