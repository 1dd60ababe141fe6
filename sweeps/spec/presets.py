"""The specs that ship with the package."""

from importlib.resources import files

from twostep.errors import InputError, suggestion

_FOLDER = files("sweeps") / "presets"

PRESETS = tuple(
    sorted(
        file.name.removesuffix(".yaml") for file in _FOLDER.iterdir() if file.name.endswith(".yaml")
    )
)


def preset_text(name: str) -> str:
    if name not in PRESETS:
        raise InputError(f"There is no preset {name!r}. {suggestion(name, PRESETS)}")
    return (_FOLDER / f"{name}.yaml").read_text("utf-8")
