"""Arguments and options that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sweeps.options import RunOptions, flag, store_flags
from tracking.store import Location, locate
from twostep.errors import InputError

SPEC_HELP = "A YAML file, or a preset such as paper or quickstart."

Spec = Annotated[str, Argument(help=SPEC_HELP)]
Name = Annotated[str, Argument(help="The sweep's name.")]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a spec key. Repeatable.")
]
Json = Annotated[bool, Option("--json", help="Print the result as JSON, alone on standard output.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Where to write. Default: reports/NAME.")]
_TaskTimeout = Annotated[float, Option(metavar="S", help="Seconds allowed for one simulation.")]
_StoreTimeout = Annotated[
    float, Option(metavar="S", help="Seconds to keep retrying a store that is down or locked.")
]
X = Annotated[
    list[str] | None, Option("--x", metavar="X", help="The patient's covariates: 80, or 80,1.7.")
]
Prediction = Annotated[float | None, Option(help="The prediction. Default: the fitted model's.")]


def covariates(given: list[str] | None) -> list[float] | None:
    if not given:
        return None
    try:
        return [
            float(word) for text in given for word in text.strip("[] ").replace(",", " ").split()
        ]
    except ValueError:
        raise InputError(
            f"--x is {' '.join(given)!r}. Use numbers, such as 80 or 80,1.7."
        ) from None


@dataclass(kw_only=True)
class Where:
    """The options that lead to a store. A command that takes a dataclass gets all its fields."""

    tracking_uri: Annotated[
        str | None,
        Option(help="The MLflow store. Else MLFLOW_TRACKING_URI, else sqlite:///mlflow.db."),
    ] = None
    cluster: Annotated[
        Path | None,
        Option(metavar="FILE", help="Work against the head that `ray up FILE` started."),
    ] = None

    def __post_init__(self) -> None:
        for name in ("tracking_uri", "address") if self.cluster else ():
            if getattr(self, name, None) is not None:
                raise InputError(f"--cluster already says where to work. Leave out {flag(name)}.")

    @property
    def flags(self) -> list[str]:
        return store_flags(self.tracking_uri, self.cluster)

    @contextmanager
    def store(self) -> Iterator[Location]:
        """With --cluster, the head's server through a tunnel."""
        if self.cluster is None:
            yield locate(self.tracking_uri)
            return
        from sweeps.remote.head import connect

        with connect(self.cluster) as head:
            yield head.store


@dataclass(kw_only=True)
class Launch(Where):
    """The options of every command that runs a sweep."""

    dry_run: Annotated[
        bool, Option("--dry-run", help="Show the plan, what is done, and the time left.")
    ] = False
    address: Annotated[
        str | None, Option(help="A Ray cluster to join. Else RAY_ADDRESS, else a private Ray.")
    ] = None
    cpus_per_task: Annotated[int, Option(help="CPUs that a sampling task reserves.")] = (
        RunOptions.cpus_per_task
    )
    task_timeout: _TaskTimeout = RunOptions.task_timeout
    store_timeout: _StoreTimeout = RunOptions.store_timeout
    writers: Annotated[int, Option(help="Writes under way at once. Helps on PostgreSQL.")] = (
        RunOptions.writers
    )
    bulk: Annotated[
        bool, Option(help="Store many runs at once, or each through MLflow's client.")
    ] = True
    out: Out = None
    detach: Annotated[
        bool, Option("--detach", help="With --cluster: return once the job is started.")
    ] = False
    json: Json = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.detach and not self.cluster:
            raise InputError("--detach leaves the driver on a cluster's head. Add --cluster FILE.")
        self.options = RunOptions(**{name: getattr(self, name) for name in vars(RunOptions())})
