"""An open MLflow store, and calls to it that end however it behaves."""

import logging
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ParamSpec, TypeVar

from tracking.errors import StoreError, StoreRefusal, UnknownSweep
from tracking.store import schema
from tracking.store.faults import STORE_FAULTS, cause_of, lasting_fault, outage
from tracking.store.location import Location
from tracking.store.mlflow_api import MlflowClient, own_settings
from twostep.errors import InputError

_P = ParamSpec("_P")
_T = TypeVar("_T")
_LEAST_SILENCE = 5.0  # a healthy store on a busy machine can take this long
_EXPLAIN_AFTER = 10.0

log = logging.getLogger("twostep")


@dataclass
class Caller:
    """Each call runs on a thread of its own, which is abandoned if the store never answers."""

    location: Location
    patience: float = 5.0
    """For how many seconds a call that fails is repeated."""
    silence: float = 30.0
    """For how many seconds an answer is awaited."""
    hurry: threading.Event = field(default_factory=threading.Event)
    """Set to make calls give up sooner."""
    _abandoned: threading.Thread | None = field(default=None, init=False)

    def call(self, function: Callable[_P, _T], *args: _P.args, **kwargs: _P.kwargs) -> _T:
        """Make a call that is safe to repeat, retrying while the store is unavailable."""
        return self._repeat(partial(function, *args, **kwargs), self.silence)

    def long_call(self, function: Callable[_P, _T], *args: _P.args, **kwargs: _P.kwargs) -> _T:
        """The same for work whose time grows with the store, and so has no limit."""
        return self._repeat(partial(function, *args, **kwargs), math.inf)

    @property
    def is_mute(self) -> bool:
        return self._abandoned is not None and self._abandoned.is_alive()

    def _repeat(self, function: Callable[[], _T], silence: float) -> _T:
        started, pause, told = time.monotonic(), 0.1, False
        while True:
            try:
                return self._once(function, silence - (time.monotonic() - started))
            except STORE_FAULTS as error:
                if fault := lasting_fault(error, self.location):
                    raise fault from error
                is_late = time.monotonic() - started >= self.patience
                if pause > 0.1 and (is_late or self.hurry.is_set()):
                    raise outage(cause_of(error), self.location) from error
                if pause > 1 and not told and self.patience > _EXPLAIN_AFTER:
                    told = True
                    log.warning(
                        f"The tracking store is unavailable ({cause_of(error)}). "
                        f"Holding the results and retrying for up to {self.patience:g} s."
                    )
            self.hurry.wait(pause)
            pause = min(2 * pause, 3)

    def _once(self, function: Callable[[], _T], silence: float) -> _T:
        if self.is_mute:
            raise outage("it does not answer", self.location)
        answer: Future[_T] = Future()
        thread = threading.Thread(target=_answer, args=(function, answer), daemon=True)
        thread.start()
        started, told = time.monotonic(), False
        while not wait([answer], 0.2).done:
            waited = time.monotonic() - started
            if waited > _LEAST_SILENCE and (waited > silence or self.hurry.is_set()):
                self._abandoned = thread
                raise outage(f"no answer in {waited:.0f} s", self.location)
            if waited > _EXPLAIN_AFTER and self.patience and not told:
                told = True
                limit = "Ctrl-C stops that" if silence == math.inf else f"up to {silence:.0f} s"
                log.warning(f"Waiting for {self.location} to answer ({limit}).")
        return answer.result()


def _answer(function: Callable[[], _T], answer: Future[_T]) -> None:
    try:
        with own_settings():
            answer.set_result(function())
    except BaseException as error:
        answer.set_exception(error)


@dataclass(kw_only=True)
class Store(Caller):
    client: MlflowClient

    def impatient(self) -> "Store":
        """For calls that the results do not depend on."""
        return replace(self, patience=0, silence=min(self.silence, Caller.silence))


def open_store(location: Location, *, create: bool = True, timeout: float | None = None) -> Store:
    """Connect. Without `create`, an empty database raises UnknownSweep and stays empty.

    `timeout` is how long later calls wait for a store that is down, locked or silent.
    """
    caller = Caller(location, silence=min(timeout or math.inf, Caller.silence))
    try:
        if not location.is_server:
            is_empty = location.is_new or caller.call(schema.is_empty, location)
            if is_empty and not create:
                raise UnknownSweep(f"{location} holds no sweeps.")
            caller.long_call(schema.prepare, location)
        store = Store(location, client=caller.long_call(MlflowClient, location.uri))
        if location.is_server:
            caller.call(store.client.search_experiments, max_results=1)
    except StoreRefusal as error:
        raise InputError(f"{error} Check --tracking-uri, and your access to it.") from error
    except StoreError as error:
        raise InputError(str(error)) from error
    except ImportError as error:
        raise InputError(
            f"{location} needs the database driver {error.name}. Install it with pip; "
            "for PostgreSQL, twostep's `postgres` extra brings it."
        ) from error
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"Cannot open the tracking store {location} ({cause_of(error)}). Check --tracking-uri."
        ) from error
    return replace(store, patience=timeout, silence=timeout) if timeout else store
