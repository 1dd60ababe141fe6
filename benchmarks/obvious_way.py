"""A small sweep written the obvious way: Ray Tune, its MLflow callback and `pm.sample`."""

import os
from collections.abc import Iterator
from pathlib import Path

import twostep
from benchmarks.measure import Row, watch

BELIEFS = [0, 4, 8, 20]


def comparison(folder: Path) -> Iterator[Row]:
    theirs = watch(cwd=folder, program=__name__).cost.wall
    panel = f"--set=panels={{p: {{agent.mu_a.mean: {BELIEFS}}}}}"
    ours = watch("run", "template", "--set=patients=[80]", panel, cwd=folder).cost.wall
    yield Row(f"{len(BELIEFS)} simulations with Ray Tune and `pm.sample`", theirs, "s")
    yield Row("The same with `twostep run`, start-up and report included", ours, "s")


def _trial(config: dict[str, float]) -> dict[str, float]:
    os.environ["HOME"] = os.environ["TWOSTEP_HOME"]  # for PyTensor's warm cache
    recipe = {"engine": "paper", "prediction_noise": 0.08}  # builds a model and calls pm.sample
    scenario = twostep.Scenario().with_values(
        {"agent.mu_a.mean": config["mu_a"], "inference": recipe}
    )
    return twostep.simulate(scenario, x=80).metrics()


def _tune() -> None:
    from sweeps.execution.connection import ray_session
    from tracking.store.location import OFFLINE_ENVIRONMENT

    os.environ.update(OFFLINE_ENVIRONMENT)

    from ray import tune  # isort: skip
    from ray.air.integrations.mlflow import MLflowLoggerCallback  # isort: skip

    callback = MLflowLoggerCallback(f"sqlite:///{Path.cwd()}/tune.db", experiment_name="obvious")
    settings = tune.RunConfig(callbacks=[callback], storage_path=str(Path.cwd()), verbose=0)
    with ray_session(None):
        space = {"mu_a": tune.grid_search(BELIEFS)}
        if tune.Tuner(_trial, param_space=space, run_config=settings).fit().errors:
            raise RuntimeError("A trial failed.")


if __name__ == "__main__":
    _tune()
