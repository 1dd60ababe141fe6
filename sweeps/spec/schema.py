"""A JSON Schema of the spec, for editors' completion and hints."""

import re
from typing import Any

from sweeps.spec.limits import MAX_NAME_LENGTH
from sweeps.spec.patients import DEFAULT_PATIENTS
from sweeps.spec.source import SOURCE_KEY
from twostep.keys import EQUATION_KEYS, LINEAR_KEYS
from twostep.scenario import Scenario

_NUMBER, _TEXT = {"type": "number"}, {"type": "string"}
_TEXTS = {"type": "array", "items": _TEXT}


def spec_schema() -> dict[str, Any]:
    schema = Scenario.model_json_schema()
    definitions = schema["$defs"]
    del definitions["Prior"]["required"]  # a spec's priors keep their default sds
    for owner, name in (("EquationWorld", "hidden"), ("Predictor", "features")):
        listed = definitions[owner]["properties"]
        listed[name] = {"description": listed[name]["description"], "anyOf": [_TEXT, _TEXTS]}
    span = {"from": _NUMBER, "to": _NUMBER, "points": {"type": "integer", "minimum": 1}}
    definitions["Range"] = _object(span | {"scale": {"enum": ["linear", "log"]}}, *span)
    values = {
        key: _reference(keys.sections[key.partition(".")[0]].__name__, key)
        for keys in (EQUATION_KEYS, LINEAR_KEYS)
        for key in keys.defaults
    }
    named = {  # keys that hold a name of the user's, and the groups above them
        r"^world\.equations\.[^.]+$": {"type": ["string", "number"]},
        r"^agent\.equations\.[^.]+$": {"type": ["string", "number", "null"]},
        r"^predictor\.settings\.[^.]+$": {},
        r"^(world\.equations|agent\.[^.]+|predictor\.settings)$": {"type": "object"},
        rf"^(?!({'|'.join(map(re.escape, values))})$)"
        r"(world\.(?!equations$)[^.]+|agent\.(?!equations\.)[^.]+\.(mean|sd))$": _NUMBER,
    }
    sections = {name: {"type": "object"} for name in Scenario.model_fields}
    cell = _object(values | sections) | {"patternProperties": named}
    grid = _object(_swept(values) | sections) | {"patternProperties": _swept(named)}
    columns = {"anyOf": [_TEXT, _TEXTS, {"type": "object", "additionalProperties": _TEXT}]}
    file = {"file": _TEXT, "columns": columns, "sheet": _TEXT}
    word = {"type": ["string", "number", "boolean"]}
    label: dict[str, Any] = dict.fromkeys(("name", "unit", "column"), word)
    label["levels"] = {"type": "object", "additionalProperties": word}
    label["missing"] = {"anyOf": [word, _list(word)]}
    schema["properties"] |= values | {
        "name": {"type": "string", "maxLength": MAX_NAME_LENGTH},
        "seed": {"type": "integer", "minimum": 0, "default": 0},
        "patients": {
            "description": "How many to draw from the world, a list of x, or a table's file.",
            "default": DEFAULT_PATIENTS,
            "anyOf": [
                {"type": "integer", "minimum": 1},
                _list({"anyOf": [word, _list(word)]}),
                _object(file | {"decimal": {"enum": [".", ","]}}, "file"),
            ],
        },
        "notices": _TEXTS | {"description": "Sentences for the report's caveats."},
        "labels": {
            "description": "By variable: the table's words, for files of patients and reports.",
            "type": "object",
            "additionalProperties": _object(label),
        },
        "fitted": {"type": "object", "description": "Written by `twostep fit`: what it found."},
        "audit": {
            "type": ["boolean", "object"],
            "description": "Set by `twostep audit`, for its briefing.",
        },
        SOURCE_KEY: _object({"columns": _TEXTS, "notices": _TEXTS})
        | {"description": "In a resolved spec: what was learnt in reading the patients' file."},
        "panels": {
            "description": "By name: keys with their values (a grid), or a list of cells.",
            "type": ["object", "null"],
            "additionalProperties": {"anyOf": [grid, _list(cell)]},
        },
    }
    groups = sorted({key.rpartition(".")[0] for key in LINEAR_KEYS.defaults} - sections.keys())
    # Without equations, a name of the user's own is a misspelling.
    schema |= {
        "patternProperties": named,
        "if": {
            "propertyNames": {"not": {"pattern": r"^world\.equations"}},
            "properties": {"world": {"not": {"required": ["equations"]}}},
        },
        "then": {
            "propertyNames": {
                "anyOf": [
                    {"enum": [*schema["properties"], *groups]},
                    {"pattern": r"^predictor\.settings"},
                ]
            },
            "properties": {n: {"$ref": f"#/$defs/{n.capitalize()}"} for n in ("world", "agent")},
        },
    }
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **schema, "title": "twostep spec", "description": "A study."}


def _swept(values: dict[str, Any]) -> dict[str, Any]:
    return {
        key: {"anyOf": [value, _list(value), {"$ref": "#/$defs/Range"}]}
        for key, value in values.items()
    }


def _reference(section: str, key: str) -> dict[str, str]:
    owner, leaf = "Prior" if key.startswith("agent.") else section, key.rpartition(".")[2]
    return {"$ref": f"#/$defs/{owner}/properties/{leaf}"}


def _object(properties: dict[str, Any], *required: str) -> dict[str, Any]:
    closed = {"type": "object", "additionalProperties": False}
    return closed | {"properties": properties, "required": list(required)}


def _list(items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": items, "minItems": 1}
