import logging
import os
import shutil

import pytest
from hypothesis import settings

# Before anything imports NumPy or Ray. The user's own cluster and store are never the tests'.
os.environ.setdefault("OMP_NUM_THREADS", "1")
for name in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI"):
    os.environ.pop(name, None)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share compiled models, or a running Ray, stay in one process."""
    for item in items:
        is_science = item.path.parent.name == "science"
        item.add_marker(pytest.mark.xdist_group("science" if is_science else item.path.stem))


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    from tracking.store.connection import open_store
    from tracking.store.location import locate

    file = tmp_path_factory.mktemp("empty") / "mlflow.db"
    open_store(locate(f"sqlite:///{file}"))
    return file


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def store(folder, empty_database):
    """The default store of the working folder, copied because its migrations take seconds."""
    shutil.copy(empty_database, folder / "mlflow.db")
    return f"sqlite:///{folder / 'mlflow.db'}"


@pytest.fixture
def notices(caplog, monkeypatch):
    """What twostep tells its user, whether or not it has set up its own handler by now."""
    log = logging.getLogger("twostep")
    monkeypatch.setattr(log, "handlers", [caplog.handler])
    monkeypatch.setattr(log, "propagate", False)
    caplog.set_level(logging.INFO, "twostep")
    return caplog
