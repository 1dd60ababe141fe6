import csv
import json
from pathlib import Path

import yaml

from twostep import Scenario

FOLDER = Path(__file__).parents[1] / "reference"
X, PREDICTION = 80, 15.784615


def posterior_cases():
    return [json.loads(line) for line in (FOLDER / "posteriors.jsonl").read_text().splitlines()]


def grid_cases():
    with (FOLDER / "paper_grid.csv").open() as file:
        return [
            {"set": {row.pop("key"): float(row.pop("value"))}, "x": [X], "prediction": PREDICTION}
            | {name: float(value) for name, value in row.items()}
            for row in csv.DictReader(file)
        ]


def equation_cases(file="equation_worlds"):
    lines = (FOLDER / f"{file}.jsonl").read_text().splitlines()
    return [case | {"set": case["spec"]} for case in map(json.loads, lines)]


def nhefs(outcome, changes=None):
    spec = yaml.safe_load((FOLDER / f"nhefs_{outcome}.yaml").read_text())
    return Scenario().with_values(spec).with_values(changes or {})
