"""The libraries' private names, as the architecture page lists them."""

import ast
import inspect
import pkgutil
import re

import pytest

from tests.support.documents import ROOT
from tracking.store import mlflow_api  # before MLflow, whose telemetry it turns off

LIBRARY = r"(?:mlflow|ray|numba)\b"
TABLE = (ROOT / "docs/architecture.md").read_text().partition("## Private names")[2]
LISTED = re.findall(rf"`({LIBRARY}[\w.]+)(?:\((\w+)\))?`", TABLE)
# Imports from anywhere else count as private.
PUBLIC = re.compile(
    r"mlflow(\.MlflowClient|\.environment_variables|\.(entities|exceptions)\.\w+)?"
    r"|ray(\.autoscaler\.sdk|\.job_submission\.\w+)?|numba(\.extending)?\.[a-z]\w+"
)


@pytest.mark.parametrize(("name", "option"), LISTED)
def test_it_has_not_moved(name, option):
    advice = f"{name} {option} has moved. docs/architecture.md says what depends on it."
    try:
        found = pkgutil.resolve_name(name)
        if name == "ray.remote":
            found(**{option: 1})(lambda: (yield))  # it checks its options' names
        elif option:
            assert re.search(rf"\b{option}\b", inspect.getsource(found)), advice
    except (ImportError, AttributeError, ValueError) as error:
        pytest.fail(f"{advice} ({error})")


def test_each_of_mlflows_settings_is_ours_during_our_calls():
    with mlflow_api.own_settings():
        for name, value in mlflow_api._SETTINGS.items():
            assert getattr(mlflow_api.environment_variables, name).get() == value


def private_uses(tree):
    for node in ast.walk(tree):
        match node:
            case ast.ImportFrom(module=str(module), names=names):
                yield from (f"{module}.{each.name}" for each in names)
            case ast.Import(names=names):
                yield from (each.name for each in names)
            case ast.Constant(value=str(text)) if re.fullmatch(r"[\w.]+\._[\w.]+", text):
                yield text
            case ast.Attribute() if re.fullmatch(r"[\w.]+\._[a-z]\w+", ast.unparse(node)):
                yield ast.unparse(node)
            case ast.Call(keywords=keywords):
                options = (each.arg for each in keywords if str(each.arg).startswith("_"))
                yield from (f"{ast.unparse(node.func)}({option})" for option in options)


def test_the_source_uses_none_that_is_not_listed():
    used = {
        name
        for package in ("twostep", "tracking", "sweeps")
        for file in (ROOT / package).rglob("*.py")
        for name in private_uses(ast.parse(file.read_text()))
        if re.match(LIBRARY, name) and not PUBLIC.fullmatch(name)
    }
    assert {"ray.init(_temp_dir)", "ray._raylet", "numba.np.arrayobj"} <= used
    assert not {name for name in used if f"`{name}" not in TABLE}
