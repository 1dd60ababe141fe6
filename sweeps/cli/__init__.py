"""The `twostep` command. Each command imports what it needs, which keeps `--help` instant."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import wraps
from inspect import Signature, signature
from typing import Annotated, Any

import typer

from sweeps.cli import auditing, browsing, fitting, running, science, serving
from sweeps.notices import show_notices
from tracking.errors import StoreError
from twostep.caches import redirect_if_home_is_read_only
from twostep.errors import InputError
from twostep.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def main() -> None:
    redirect_if_home_is_read_only()
    show_notices()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # names can be in any script
    # The matrices are tiny, and idle BLAS threads spin.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # Importing these libraries makes a million objects, none of them garbage, even at the end.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    app(prog_name="twostep")


@app.callback(invoke_without_command=True)
def _program(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Does showing an ML prediction to a decision maker help or harm?

    Exit status: 0 done; 1 tasks, a check or the store failed; 2 bad input, or a store that cannot
    be opened; 130 interrupted.
    """
    if version:
        print(f"twostep {__version__}")
        raise typer.Exit


def _as_command(command: Callable[..., None]) -> Callable[..., None]:
    """With an exit status for each fault, and an option for each field of a dataclass it takes."""
    own = dict(signature(command).parameters)
    groups = {
        name: own.pop(name).annotation for name in list(own) if is_dataclass(own[name].annotation)
    }

    @wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            for name, group in groups.items():
                arguments[name] = group(**{f.name: arguments.pop(f.name) for f in fields(group)})
            command(**arguments)
        except (InputError, StoreError, FloatingPointError) as error:
            print(f"Error: {error}", file=sys.stderr)
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
        except KeyboardInterrupt as interrupt:
            print(str(interrupt) or "Interrupted. To go on, run the same command.", file=sys.stderr)
            raise typer.Exit(130) from None

    shared = (
        option for group in groups.values() for option in signature(group).parameters.values()
    )
    vars(guarded)["__signature__"] = Signature([*own.values(), *shared])
    return guarded


for _command in (
    running.init,
    fitting.fit,
    auditing.audit,
    science.simulate,
    running.run,
    browsing.status,
    running.rerun,
    browsing.report,
    browsing.compare,
    browsing.export,
    browsing.spec,
    serving.ui,
    science.boundary,
    science.check,
):
    app.command()(_as_command(_command))
