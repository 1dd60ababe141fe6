"""The tutorial and the worked example, as they are written. `make docs` checks the links."""

import inspect
import os
import re
import subprocess
from pathlib import Path

import pytest

import sweeps
import tracking
import twostep
from tests.support.commands import TWOSTEP
from tests.support.documents import ROOT, blocks_in, commands_in
from twostep.worlds.equations import distributions

OTHERS_TYPES = {"Any", "DataFrame", "Figure", "Path"}


@pytest.mark.slow
def test_the_tutorial(folder):
    (folder / "clinic.yaml").write_text(*blocks_in("docs/tutorial.md", "yaml"))
    environment = os.environ | {"PATH": f"{Path(TWOSTEP).parent}:{os.environ['PATH']}"}
    for command in commands_in("docs/tutorial.md"):
        subprocess.run(command, shell=True, env=environment, check=True)
    text = (ROOT / "docs/tutorial.md").read_text("utf-8")
    made = re.findall(r"`([\w/.-]+\.(?:html|png|yaml))`", text)
    assert len(made) == 6
    assert all((folder / name).exists() for name in made)
    assert list(tracking.summary("clinic")["verdict"])[1:] == ["same", "harms"]
    harmed = tracking.summary("exposure").groupby("history.patients")["share_harmed"].min()
    assert harmed[0] == 0 < 0.5 < harmed[10]


def test_the_distribution_in_contributing(monkeypatch):
    namespace = dict(vars(distributions))
    exec(*blocks_in("CONTRIBUTING.md", "python"), namespace)
    monkeypatch.setitem(distributions.DISTRIBUTIONS, "exponential", namespace["Exponential"]())
    equations = {"stay": "exponential(usual)", "A": "bernoulli(0.5)", "Y": "normal(A*stay, 1)"}
    scenario = twostep.Scenario().with_values(
        {"world": {"equations": equations, "usual": 5}, "agent.usual.sd": 0.01}
    )
    stay = twostep.prior_predictive(scenario)["stay"].values
    assert (stay.mean(), stay.std()) == pytest.approx((5, 5), rel=0.08)
    assert twostep.simulate(scenario, x=3).cate_mean == pytest.approx(3)


@pytest.mark.parametrize("package", [twostep, tracking, sweeps], ids=lambda p: p.__name__)
def test_public_functions_say_what_they_return_and_export_its_type(package):
    exported = {*twostep.__all__, *tracking.__all__, *sweeps.__all__}
    assert set(package.__all__) <= set(dir(package))
    functions = list(filter(inspect.isfunction, (getattr(package, n) for n in package.__all__)))
    assert functions
    for function in functions:
        assert all(part in function.__doc__ for part in ("Parameters", "Returns", ">>>")), function
        returned = str(function.__annotations__["return"])
        assert set(re.findall(r"\b[A-Z]\w+", returned)) <= exported | OTHERS_TYPES, function
