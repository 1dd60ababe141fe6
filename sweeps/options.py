"""How a sweep is run. None of this changes its numbers."""

import shlex
from dataclasses import dataclass
from pathlib import Path

from tracking.store import without_passwords
from twostep.errors import InputError


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Where and how a sweep runs. Each field is the flag of `twostep run` with that name."""

    tracking_uri: str | None = None
    address: str | None = None
    cpus_per_task: int = 4
    task_timeout: float = 3600.0
    store_timeout: float = 120.0
    writers: int = 1
    bulk: bool = True
    out: str | Path | None = None

    def __post_init__(self) -> None:
        for name in ("cpus_per_task", "writers"):
            if not isinstance(value := getattr(self, name), int) or not 1 <= value <= 1024:
                raise InputError(f"{flag(name)} is {value}. Use a whole number from 1 to 1024.")
        for name in ("task_timeout", "store_timeout"):
            if not (value := getattr(self, name)) > 0:
                raise InputError(f"{flag(name)} is {value}. Use a number of seconds above 0.")
        if self.out is not None:
            nearest = next(
                p for p in (Path(self.out), *Path(self.out).absolute().parents) if p.exists()
            )
            if not nearest.is_dir():
                raise InputError(
                    f"The report needs a folder, but {nearest} is a file. Change --out."
                )


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def store_flags(tracking_uri: str | None, cluster: Path | None = None) -> list[str]:
    """The flags that lead another command to the same store."""
    if cluster:
        return ["--cluster", str(cluster)]
    return ["--tracking-uri", without_passwords(tracking_uri)] if tracking_uri else []


def command_for(verb: str, name: str, flags: list[str]) -> str:
    words = [*flags, "--", name] if name.startswith("-") else [name, *flags]
    return shlex.join(["twostep", verb, *words])
