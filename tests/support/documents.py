"""The examples in the docs."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def blocks_in(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def commands_in(page):
    lines = (line for block in blocks_in(page, "sh") for line in block.splitlines())
    return [command for line in lines if (command := line.partition("  #")[0].strip())]
