"""A plan as a spec that needs no other file, and gives the same plan again."""

from collections.abc import Collection
from dataclasses import asdict
from typing import Any

import yaml

from sweeps.spec.panels import PanelSpec
from sweeps.spec.patients import Cohort
from sweeps.spec.source import SOURCE_KEY
from sweeps.spec.values import nested
from tracking.plan import Plan
from twostep.identity import FORMATS
from twostep.keys import FOLLOWING_KEYS


def resolved_spec(
    plan: Plan, given: Collection[str], cohort: Cohort, panels: list[PanelSpec]
) -> str:
    """`given` holds the keys that the user stated."""
    # To state the default engine would keep it from following a cell's predictor.
    following = () if plan.format == FORMATS[0] else FOLLOWING_KEYS
    stated = {
        key: value
        for key, value in plan.base.items()
        if key in given or (value is not None and key not in following)
    }
    patients: Any = plan.patients
    if not isinstance(patients, int):
        patients = [x[0] if len(x) == 1 else x for x in patients]
    document = {"name": plan.name, "seed": plan.seed, **nested(stated), "patients": patients}
    document["panels"] = {p.name: p.written for p in panels if p.written is not None}
    if cohort.columns or cohort.notices:
        document[SOURCE_KEY] = {"columns": cohort.columns, "notices": cohort.notices}
    audit = plan.audit_notes.plain() or plan.audit
    document |= {k: v for k, v in (("audit", audit), ("notices", plan.notices)) if v}
    document |= {"labels": plan.labels.document()} if plan.labels else {}
    document |= {"fitted": asdict(plan.fitted)} if plan.fitted else {}
    return yaml.dump(
        document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_mapping(self, tag: str, mapping: Any, flow_style: bool | None = None) -> Any:
        has_equations = any(isinstance(value, str) and "(" in value for value in mapping.values())
        return super().represent_mapping(tag, mapping, False if has_equations else flow_style)
