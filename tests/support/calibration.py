"""Simulation-based calibration on random worlds.

With the truth drawn from the agent's prior, its rank among posterior draws is uniform, for any
function of the parameters and the data. The CATE's rank alone would also be uniform if the
prediction were ignored, so three more are watched.

    python -m tests.support.calibration 300              # a line for each world, and the verdict
    python -m tests.support.calibration 40 --first 260 --history 50 --unseen
    python -m tests.support.calibration 1 --first 17 --spec
"""

import argparse
import json
import time
import traceback
import warnings
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from scipy import special, stats

import twostep
from tests.support.random_worlds import random_world

FALSE_ALARM = 0.005  # for all the checks together
_FEWEST_IN_A_GROUP = 20
_FINEST_RANK = 1 / 400  # about what a posterior's effective draws can resolve
_DRAWS, _ROWS = 1000, 64

_FUNCTIONS = {"logistic": special.expit, "min": np.minimum, "max": np.maximum}
_FUNCTIONS |= {name: getattr(np, name) for name in ("exp", "log", "sqrt", "abs")}
_MEANS = {
    "normal": lambda mean, sd: mean,
    "lognormal": lambda mean, sd: np.exp(mean + sd**2 / 2),
    "bernoulli": lambda p: p,
    "poisson": lambda rate: rate,
    "uniform": lambda low, high: (low + high) / 2,
    "categorical": lambda *weights: sum(i * w for i, w in enumerate(weights)) / sum(weights),
}


@dataclass
class Trial:
    seed: int
    traits: set
    state: str = "crashed"
    """Or converged, unconverged, or refused with a message."""
    ranks: dict = field(default_factory=dict)
    seconds: float = 0.0
    call: dict = field(default_factory=dict)
    """The spec and the arguments of `twostep.posterior` that repeat it."""
    message: str = ""

    def __str__(self):
        ranks = " ".join(f"{name} {rank:.3f}" for name, rank in self.ranks.items())
        words = f"{ranks or self.message} [{', '.join(sorted(self.traits))}]"
        return f"{self.seed:4} {self.state:11} {self.seconds:6.2f} s  {words}"


def trial(seed, history=0, outcomes=True):
    world, rng = random_world(seed, built_in_only=bool(history)), np.random.default_rng([seed, 1])
    found = Trial(seed, world.traits)
    try:
        truth, real, prediction = _draw_case(world, rng)
        spec, seen = world.spec(truth), {"x": real.x, "prediction": prediction}
        if history:  # twostep then draws all the predictions, so none gets the noise
            spec, seen = spec | {"history": {"patients": history, "outcomes": outcomes}}, {}
        arguments = seen | {"seed": real.seed}
        found.call, started = {"spec": spec} | arguments, time.process_time()
        with warnings.catch_warnings(action="ignore"):
            draws = twostep.posterior(twostep.Scenario().with_values(spec), **arguments).posterior
    except twostep.InputError as error:
        found.state, found.message = "refused", str(error)
        return found
    except Exception:
        found.message = traceback.format_exc()
        return found
    found.seconds = time.process_time() - started
    found.state = "converged" if draws.attrs["converged"] else "unconverged"

    # The truth goes first, and then the draws.
    kept = rng.permutation(draws["cate"].size)[:_DRAWS]
    values = {
        name: np.r_[truth[name], draws[name].values.ravel()[kept]] for name in world.uncertain
    }
    expected = _expected_outcome(world, truth | {n: v[:, None] for n, v in values.items()}, real.x)
    watched = {
        "cate": np.r_[real.cate, draws["cate"].values.ravel()[kept]],
        "outcome": expected,
        "misfit": np.abs(expected - np.ravel(prediction)[0]),
        "prior": sum(((values[n] - world.priors[n][0]) / world.priors[n][1]) ** 2 for n in values),
    }
    for name, (true, *drawn) in watched.items():
        below, tied = np.less(drawn, true).sum(), np.equal(drawn, true).sum()
        found.ranks[name] = (below + rng.random() * (tied + 1)) / (len(drawn) + 1)
    return found


@dataclass
class _Patient:
    seed: int
    x: list
    cate: float


def _draw_case(world, rng):
    """A probability beyond 0 or 1 cannot be given. To draw again selects on the data alone."""
    is_probability = world.equations["Y"].startswith("bern") and (
        "linear probability" not in world.traits
    )
    while True:
        truth, seed = world.draw_truth(rng), int(rng.integers(2**31))
        scenario = twostep.Scenario().with_values(world.spec(truth, sure=True))
        real = twostep.simulate(scenario, seed=seed)
        seen = rng.normal(np.ravel(real.prediction), scenario.inference.prediction_noise)
        if not is_probability or ((seen >= 0) & (seen <= 1)).all():
            return truth, _Patient(seed, np.ravel(real.x).tolist(), real.cate_true), seen.tolist()


def _expected_outcome(world, parameters, x):
    """About what the model would predict under each draw.

    Any function would keep the ranks uniform. A nearer one shows a wrong likelihood more sharply.
    """
    values = parameters | dict(zip(world.covariates, x, strict=True))
    if "treatment-aware" in world.traits:
        values["A"] = world.settings["decision.doses"][0]
    rng = np.random.default_rng(0)
    for name, text in world.equations.items():
        if name not in values:
            share = (rng.permutation(_ROWS) + 0.5) / _ROWS
            drawn = {
                "normal": lambda mean, sd, share=share: mean + sd * special.ndtri(share),
                "bernoulli": lambda p, share=share: 1.0 * (share < p),
                "categorical": lambda *weights, share=share: (
                    1.0 * (share < weights[1] / sum(weights))
                ),
            }
            with np.errstate(all="ignore"):
                values[name] = eval(
                    text, _FUNCTIONS | _MEANS | (drawn if name != "Y" else {}), values
                )
    return values["Y"].mean(axis=-1)


def miscalibrations(trials):
    """Of the converged results, as a whole and by trait: a fault may touch one kind of world."""
    converged, checks = [each for each in trials if each.state == "converged"], {}
    counts = Counter(trait for each in converged for trait in each.traits)
    groups = {"all": converged} | {
        trait: [each for each in converged if trait in each.traits]
        for trait, count in counts.items()
        if _FEWEST_IN_A_GROUP <= count < len(converged) / 2
    }
    for group, members in groups.items():
        share = 1 / 2 if group == "all" else 1 / (2 * (len(groups) - 1))
        for name in members[0].ranks:
            ranks = np.array([each.ranks[name] for each in members])
            scores = special.ndtri(np.clip(ranks, _FINEST_RANK, 1 - _FINEST_RANK))
            spread = stats.chi2.cdf(np.sum(scores**2), len(ranks))
            chances = {
                "shape": stats.kstest(ranks, "uniform").pvalue,
                "centre": 2 * special.ndtr(-abs(scores.sum()) / np.sqrt(len(ranks))),
                "spread": 2 * min(spread, 1 - spread),
            }
            for aspect, chance in chances.items():
                if chance < FALSE_ALARM * share / (len(chances) * len(members[0].ranks)):
                    where = f"{group} ({len(ranks)} worlds): the {aspect} of {name}'s ranks"
                    checks[where] = (
                        f"p = {chance:.1g}, z = {scores.mean():.2f} ± {scores.std():.2f}"
                    )
    return checks


def _main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("worlds", type=int)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--history", type=int, default=0)
    parser.add_argument("--unseen", action="store_true", help="the history has no outcomes")
    parser.add_argument("--spec", action="store_true", help="print each call, as JSON")
    options, trials = parser.parse_args(), []
    for seed in range(options.first, options.first + options.worlds):
        trials.append(trial(seed, options.history, not options.unseen))
        print(trials[-1], *[json.dumps(trials[-1].call)] * options.spec, sep="\n", flush=True)
    states = Counter(each.state for each in trials)
    print(dict(states), f"in {sum(each.seconds for each in trials):.0f} s of CPU")
    if states["converged"]:
        print(json.dumps(miscalibrations(trials) or "calibrated", indent=1, ensure_ascii=False))


if __name__ == "__main__":
    _main()
