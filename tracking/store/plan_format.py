"""A plan as tags of the summary run, so that the database alone can give it back."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from tracking.audit_layout import AuditNotes
from tracking.plan import Cell, Panel, Plan, with_defaults
from twostep.errors import InputError
from twostep.identity import FORMATS
from twostep.labels import Fitted, Labels

FORMAT_VERSION = 1  # of the layout; `Plan.format` also tells which keys a reader must know
FORMAT_TAG = "twostep.format_version"
PLAN_TAG = "twostep.plan"
"""Names the current plan's parts. It is written after them, which makes a change atomic."""

_OPTIONAL = ("notices", "columns")  # left out when empty, and harmless to a release without them
_PART_LENGTH = 4900  # below the shortest limit that any MLflow store puts on a tag


def plan_to_tags(plan: Plan) -> tuple[str, dict[str, str]]:
    """The value for PLAN_TAG, and the tags to write before it."""
    text = json.dumps(
        {
            "seed": plan.seed,
            "base": plan.base,
            "patients": plan.patients,
            "panels": [
                {
                    "name": panel.name,
                    "keys": panel.keys,
                    "cells": [[cell.digest, cell.values] for cell in panel.cells],
                }
                for panel in plan.panels
            ],
            "spec": plan.spec,
            **({"audit": True} if plan.audit else {}),
            **({"audit_notes": notes} if (notes := plan.audit_notes.plain()) else {}),
            **({"labels": plan.labels.document()} if plan.labels else {}),
            **({"fitted": asdict(plan.fitted)} if plan.fitted else {}),
            **{name: texts for name in _OPTIONAL if (texts := getattr(plan, name))},
        },
        separators=(",", ":"),
    )
    identity = hashlib.sha256(text.encode()).hexdigest()[:12]
    parts = {
        f"{PLAN_TAG}.{identity}.{number}": text[start : start + _PART_LENGTH]
        for number, start in enumerate(range(0, len(text), _PART_LENGTH))
    }
    return f"{identity}.{len(parts)}", parts | {FORMAT_TAG: plan.format}


def check_format(name: str, tags: Mapping[str, str]) -> None:
    version = tags.get(FORMAT_TAG, str(FORMAT_VERSION))
    if version not in FORMATS:
        raise InputError(
            f"The sweep {name!r} is stored in format {version}, and this release of twostep reads "
            f"formats {', '.join(FORMATS)}. Upgrade twostep."
        )


def plan_from_tags(name: str, tags: Mapping[str, str]) -> Plan:
    check_format(name, tags)
    try:
        identity, count = tags[PLAN_TAG].split(".")
        stored = json.loads("".join(tags[f"{PLAN_TAG}.{identity}.{i}"] for i in range(int(count))))
        patients = stored["patients"]
        panels = [
            Panel(
                panel["name"],
                tuple(panel["keys"]),
                [Cell(_with_tuples(values), digest) for digest, values in panel["cells"]],
            )
            for panel in stored["panels"]
        ]
        return Plan(
            name=name,
            seed=stored["seed"],
            base=with_defaults(_with_tuples(stored["base"])),
            panels=panels,
            patients=patients if isinstance(patients, int) else list(map(tuple, patients)),
            spec=stored["spec"],
            audit=stored.get("audit", False),
            audit_notes=AuditNotes.of(stored.get("audit_notes", {})),
            labels=Labels.of(stored.get("labels", {})),
            fitted=Fitted(**_with_tuples(stored["fitted"])) if "fitted" in stored else None,
            **{name: tuple(stored.get(name, ())) for name in _OPTIONAL},
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"The plan of the sweep {name!r} is missing from its summary run, or was edited. "
            "Run its spec again to restore it; finished runs are kept."
        ) from error


def _with_tuples(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: tuple(v) if isinstance(v, list) else v for key, v in values.items()}
