"""The distribution that is given by its quantiles."""

import numpy as np
import pytest
from scipy import stats

from twostep.worlds.equations.parser import parse

GIVEN = [0.4, 0.8]


def distribution(lists):
    return parse(f"quantiles(0, 1, {lists})").distribution


def test_two_points_give_a_normal():
    ours, scores = distribution(f"[0.5, {stats.norm.cdf(1)}], [10, 13]"), np.linspace(-9, 9, 31)
    reference = stats.norm(10 + 3 * 0.4, 3 * 0.8)
    values = np.r_[ours.quantile(GIVEN, scores), 10, 13]
    np.testing.assert_allclose(values[:-2], reference.mean() + reference.std() * scores)
    np.testing.assert_allclose(ours.log_density(GIVEN, values), reference.logpdf(values))
    assert (ours.mean(GIVEN), ours.continuous) == (pytest.approx(reference.mean()), True)


@pytest.mark.parametrize(
    ("lists", "values"),
    [
        ("[0, 0.3, 0.8, 0.99], [0, 0.5, 6.5, 30], 1", np.arange(200.0)),
        ("[0.05, 0.4, 1], [85, 95, 100], 10", np.arange(0.0, 101, 10)),
        ("[0, 0.2, 0.6, 0.9, 1], [0, 0.15, 0.15, 0.4, 0.7], 0.1", np.arange(8) / 10),
    ],
)
def test_rounded_values_have_the_chances_that_their_draws_show(lists, values):
    ours = distribution(lists)
    chances = np.exp(ours.log_density(GIVEN, values))
    drawn = ours.draw(GIVEN, (200_000,), np.random.default_rng(0))
    assert chances.sum() == pytest.approx(1)
    np.testing.assert_allclose([np.isclose(drawn, v).mean() for v in values], chances, atol=0.004)
    assert ours.mean(GIVEN) == pytest.approx(chances @ values, rel=2e-3)
    assert np.isneginf(ours.log_density(GIVEN, np.array([values[1] / 3, values[-1] + 0.55]))).all()


def test_piles_and_the_density_between_them_add_up_to_one():
    ours = distribution("[0, 0.2, 0.4, 0.7, 0.9, 1], [0, 0, 2, 2, 7, 9]")
    piles = np.exp(ours.log_density([0.0, 1.0], np.array([0.0, 2, 9])))
    between = np.exp(ours.log_density([0.0, 1.0], np.arange(0.0005, 9, 0.001))).sum() * 0.001
    assert piles[:2] == pytest.approx([0.2, 0.3])
    assert piles.sum() + between == pytest.approx(1, abs=1e-4)


def test_a_value_far_in_the_tail_is_still_possible():
    ours = distribution("[0, 0.5, 0.9], [0, 2.5, 9.5], 1")
    assert np.isfinite(ours.log_density([-3.0, 0.1], np.array([0.0, 500]))).all()


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        ("[0.1, 0.9], [1]", "one for each"),
        ("[10, 90], [1, 2]", "from 0 to 1"),
        ("[0.1, 0.9], [2, 1]", "cannot fall"),
        ("[0, 0.5, 1], [1, 2, 3]", "at least two"),
        ("[0, 0.1, 0.9], [0.5, 1, 2], 1", "divide"),
        ("[0.1, 0.9], [1, top]", "plain numbers"),
        ("0.1, 0.9", r"Write quantiles\(mean, sd, \[shares\]"),
    ],
)
def test_lists_that_describe_no_distribution(lists, message):
    with pytest.raises(ValueError, match=message):
        distribution(lists)
