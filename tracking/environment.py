"""The environment is the calling program's, so changes to it are undone."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager


@contextmanager
def environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value


def loopback_without_proxy() -> dict[str, str]:
    """The changes that keep requests to this machine away from a proxy."""
    listed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    hosts = "*" if listed == "*" else ",".join(filter(None, [listed, "127.0.0.1,localhost"]))
    return {"no_proxy": hosts, "NO_PROXY": hosts}
