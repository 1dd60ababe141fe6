"""A JSON Schema of the spec, for editors' completion and hints."""

from typing import Any

from sweeps.spec.limits import MAX_NAME_LENGTH
from sweeps.spec.patients import DEFAULT_PATIENTS
from sweeps.spec.source import SOURCE_KEY
from twostep.scenario import KEYS, Scenario

_NUMBER, _TEXT = {"type": "number"}, {"type": "string"}
_TEXTS = {"type": "array", "items": _TEXT}


def spec_schema() -> dict[str, Any]:
    schema = Scenario.model_json_schema()
    definitions = schema["$defs"]
    del definitions["Prior"]["required"]  # a spec's priors keep their default sds
    span = {"from": _NUMBER, "to": _NUMBER, "points": {"type": "integer", "minimum": 1}}
    definitions["Range"] = _object(span | {"scale": {"enum": ["linear", "log"]}}, *span)
    values = {key: _reference(key) for key in KEYS}
    swept = {
        key: {"anyOf": [value, _list(value), {"$ref": "#/$defs/Range"}]}
        for key, value in values.items()
    }
    sections = {name: {"type": "object"} for name in Scenario.model_fields}
    file = {"file": _TEXT, "columns": {"anyOf": [_TEXT, _list(_TEXT)]}, "sheet": _TEXT}
    schema["properties"] |= values | {
        "name": {"type": "string", "maxLength": MAX_NAME_LENGTH},
        "seed": {"type": "integer", "minimum": 0, "default": 0},
        "patients": {
            "description": "How many to draw from the world, a list of x, or a table's file.",
            "default": DEFAULT_PATIENTS,
            "anyOf": [
                {"type": "integer", "minimum": 1},
                _list({"anyOf": [_NUMBER, _list(_NUMBER)]}),
                _object(file | {"decimal": {"enum": [".", ","]}}, "file"),
            ],
        },
        SOURCE_KEY: _object({"columns": _TEXTS, "notices": _TEXTS})
        | {"description": "In a resolved spec: what was learnt in reading the patients' file."},
        "panels": {
            "description": "By name: keys with their values (a grid), or a list of cells.",
            "type": ["object", "null"],
            "additionalProperties": {
                "anyOf": [_object(swept | sections), _list(_object(values | sections))]
            },
        },
    }
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **schema, "title": "twostep spec", "description": "A study."}


def _reference(key: str) -> dict[str, str]:
    section, *_, leaf = key.split(".")
    owner = "Prior" if section == "agent" else section.capitalize()
    return {"$ref": f"#/$defs/{owner}/properties/{leaf}"}


def _object(properties: dict[str, Any], *required: str) -> dict[str, Any]:
    closed = {"type": "object", "additionalProperties": False}
    return closed | {"properties": properties, "required": list(required)}


def _list(items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": items, "minItems": 1}
