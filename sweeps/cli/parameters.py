"""Arguments and options that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sweeps.options import flag
from tracking.store import Location, locate
from twostep.errors import InputError

SPEC_HELP = "A YAML file, or a preset such as paper or quickstart."

Spec = Annotated[str, Argument(help=SPEC_HELP)]
Name = Annotated[str, Argument(help="The sweep's name.")]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a spec key. Repeatable.")
]
Json = Annotated[bool, Option("--json", help="Print the result as JSON, alone on standard output.")]
TrackingUri = Annotated[
    str | None, Option(help="The MLflow store. Else MLFLOW_TRACKING_URI, else sqlite:///mlflow.db.")
]
Cluster = Annotated[
    Path | None, Option(metavar="FILE", help="Work against the head that `ray up FILE` started.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="Where to write. Default: reports/NAME.")]
Address = Annotated[
    str | None, Option(help="A Ray cluster to join. Else RAY_ADDRESS, else a private Ray.")
]
CpusPerTask = Annotated[int, Option(help="CPUs that a sampling task reserves.")]
TaskTimeout = Annotated[float, Option(metavar="S", help="Seconds allowed for one simulation.")]
StoreTimeout = Annotated[
    float, Option(metavar="S", help="Seconds to keep retrying a store that is down or locked.")
]
Writers = Annotated[int, Option(help="Writes under way at once. Helps on PostgreSQL.")]
Bulk = Annotated[bool, Option(help="Store many runs at once, or each through MLflow's client.")]
DryRun = Annotated[
    bool, Option("--dry-run", help="Show the plan, what is done, and the time left.")
]
Detach = Annotated[bool, Option("--detach", help="With --cluster: return once the job is started.")]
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


@contextmanager
def chosen_store(tracking_uri: str | None, cluster: Path | None) -> Iterator[Location]:
    """With --cluster, the head's server through a tunnel."""
    if cluster is None:
        yield locate(tracking_uri)
        return
    from sweeps.remote.head import connect

    refuse_with_cluster(tracking_uri=tracking_uri)
    with connect(cluster) as head:
        yield head.store


def refuse_with_cluster(**others: object) -> None:
    for name, value in others.items():
        if value is not None:
            raise InputError(f"--cluster already says where to work. Leave out {flag(name)}.")
