"""What releases stored stays reachable: task keys, run params and columns.

`tests/reference/identity.json` is what `describe` gave under the release of format 1.1.
"""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import sweeps
import twostep
from tests.support.identity import SPECS, describe
from tests.support.references import FOLDER
from tracking.analysis.table import tabulate
from tracking.ledger import reconcile
from twostep import identity
from twostep.keys import EQUATION_KEYS, LINEAR_KEYS

RELEASED = json.loads((FOLDER / "identity.json").read_text())


@pytest.mark.parametrize("name", SPECS)
def test_a_released_spec_keeps_its_keys_params_and_columns(name):
    assert describe(name) == RELEASED[name]


@pytest.mark.parametrize(
    ("released", "keys"),
    [(identity.LINEAR_1_1, LINEAR_KEYS), (identity.EQUATIONS_1_1, EQUATION_KEYS)],
)
def test_released_keys_keep_their_defaults(released, keys):
    assert {key: keys.defaults[key] for key in released} == released


def after_adding(line, file, above, code, folder):
    """What `code` prints as JSON, with a copy of the science that has one more line."""
    package = Path(twostep.__file__).parent
    source = shutil.copytree(package, folder / "twostep") / file
    before, _, after = source.read_text().partition(above)
    source.write_text(f"{before}{line}\n{above}{after}")
    imports = "import json, sweeps, twostep; from tests.support.identity import *"
    imports += "; from tests.support.results import results_of"
    paths = os.pathsep.join(map(str, (folder, FOLDER.parents[1])))
    command = [sys.executable, "-c", f"{imports}; print(json.dumps({code}))"]
    environment = os.environ | {"PYTHONPATH": paths}
    return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


def test_a_new_key_with_a_default_changes_nothing_until_it_is_set(tmp_path):
    code = """[
        {name: describe(name) for name in SPECS},
        [
            [plan.format, next(plan.task_keys())]
            for name in ("paper", "equations")
            for cost in (1, 2)
            for plan in [sweeps.plan(SPECS[name], {"decision.cost": cost})]
        ],
    ]"""
    described, plans = after_adding(
        "    cost: Number = 1.0", "settings.py", "    threshold: Number", code, tmp_path
    )
    assert described == RELEASED
    assert [version for version, _ in plans] == ["1", "1.2", "1.1", "1.2"]
    released = RELEASED["paper"]["tasks"] + RELEASED["equations"]["tasks"]
    assert [key in released for _, key in plans] == [True, False, True, False]


def test_a_new_result_field_yields_to_a_covariate_of_its_name(tmp_path):
    code = """[
        describe("equations"),
        results_of({"world": SPECS["equations"]["world"], "predictor.n": 30, "patients": 1,
                  "panels": {"p": {"world.hidden": [["frail"], ["frail", "age"]]}}})[0].table
        .fillna({"age": 0})[["age", "result.age"]].to_dict("list"),
    ]"""
    described, table = after_adding(
        "    age: float = -1.0", "result.py", "    attempts: int", code, tmp_path
    )
    assert {
        part: names.replace(" result.age", "") for part, names in described.items()
    } == RELEASED["equations"]
    assert table["result.age"] == [-1, -1]
    assert table["age"][0] > 20
    assert table["age"][1] == 0  # in this cell it is no covariate


@pytest.mark.parametrize("world", [{}, {"world": SPECS["equations"]["world"]}])
def test_a_stored_plan_opens_though_its_spec_is_now_refused(world):
    sound = sweeps.plan(world | {"predictor.model": "Ridge"})
    stored = replace(sound, base={**sound.base, "predictor.model": "SGDRegressor"})
    with pytest.raises(twostep.InputError, match="breaks down"):
        sweeps.plan(world | {"predictor.model": "SGDRegressor"})
    results = tabulate(reconcile(stored, [], {}))
    assert results.base.predictor.estimator.name == "SGDRegressor"
