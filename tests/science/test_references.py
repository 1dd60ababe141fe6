import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import twostep
from tests.support.references import grid_cases, posterior_cases

CASES = posterior_cases()


def solve(case, engine):
    scenario = twostep.Scenario().with_values(case["set"] | {"inference.engine": engine})
    return twostep.simulate(scenario, case["x"], case["prediction"])


def assert_agrees(result, case, engine):
    mean, sd, negative = case["cate_mean"], case["cate_sd"], case["p_effect_negative"]
    assert result.converged, case
    assert result.dose_with == (20 if mean >= 5 else 10), case
    if engine == "exact":
        assert result.cate_mean == pytest.approx(mean, abs=0.02 * sd), case
        assert result.cate_sd == pytest.approx(sd, rel=0.02), case
        assert result.p_effect_negative == pytest.approx(negative, abs=0.005), case
    else:
        assert result.cate_mean == pytest.approx(mean, abs=4 * result.cate_mcse + 0.01 * sd), case
        assert result.p_effect_negative == pytest.approx(negative, abs=0.03), case
        if not 0.0001 <= min(negative, 1 - negative) <= 0.02:  # there the sd is too noisy
            assert result.cate_sd == pytest.approx(sd, rel=0.1), case


@pytest.mark.parametrize("engine", ["exact", "nuts"])
@pytest.mark.parametrize("case", CASES, ids=[f"{c['group']}{i}" for i, c in enumerate(CASES)])
def test_reference_posteriors(case, engine):
    assert_agrees(solve(case, engine), case, engine)


def test_exact_on_the_papers_grid():
    for case in grid_cases():
        assert_agrees(solve(case, "exact"), case, "exact")


def test_nuts_on_the_papers_grid_and_its_error_is_honest():
    errors = []
    for case in grid_cases():
        result = solve(case, "nuts")
        assert_agrees(result, case, "nuts")
        errors.append((result.cate_mean - case["cate_mean"]) / result.cate_mcse)
    assert len(errors) == 244
    assert np.std(errors) == pytest.approx(1, abs=4 / np.sqrt(2 * 244))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("squared * nuisance.sigma_a**2 + ", ""),
        ("(prior.sd > 0) * likelihood", "0 * likelihood"),
    ],
    ids=["no dose noise", "no evidence from x"],
)
def test_the_references_expose_a_wrong_likelihood(right, wrong, tmp_path):
    package = shutil.copytree(Path(twostep.__file__).parent, tmp_path / "twostep")
    likelihood = package / "engines/linear/likelihood.py"
    source = likelihood.read_text()
    assert source.count(right) == 1
    likelihood.write_text(source.replace(right, wrong))
    script = (
        f"import sys; sys.path.append({str(Path(__file__).parents[2])!r})\n"
        "from tests.science.test_references import *\n"
        "for case in CASES: assert_agrees(solve(case, 'exact'), case, 'exact')"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert b"AssertionError" in done.stderr
