"""What the MLflow UI shows of a sweep: saved views of its runs, and a description.

The views' format is not documented, so nothing depends on the UI's understanding it.
"""

import json
import re
from collections.abc import Mapping

from tracking.plan import Plan
from tracking.records import CAUSE_TAG, ERROR_TAG, HARMED_TAG, REPRODUCE_TAG, TASK_TAG
from tracking.store.summary_run import LONGEST_TAG, NOTE_TAG, SummaryRun

_VIEW_TAG = "mlflow.sharedViewState."
_RESULTS = (
    *("cate_mean", "dose_without", "dose_with", "support_effect", "r_hat_max", "divergences"),
    "converged",
)
_ROOM_FOR_KEYS = 600  # a view names each column four times, and must fit in a tag
_FOOTER = "twostep rewrites this text with each report. To keep your edits, delete this line."


def view_path(summary: SummaryRun, view: str = "all") -> str:
    return (
        f"#/experiments/{summary.experiment_id}/runs"
        f"?viewStateShareKey={view}&workflowType=machine_learning"
    )


def describe(summary: SummaryRun, plan: Plan, findings: Mapping[str, str] | None = None) -> None:
    """Save the views and the description. Without findings, a description that is there stays."""
    store = summary.store
    experiment = store.call(store.client.get_experiment, summary.experiment_id)
    views = _views(plan)
    tags = {
        _VIEW_TAG + key: _saved(key, view, experiment.creation_time) for key, view in views.items()
    }
    note = experiment.tags.get(NOTE_TAG, "")
    if not note or (findings and note.rstrip().endswith(_FOOTER)):
        tags[NOTE_TAG] = _description(summary, list(views), findings or {})
    for key, value in tags.items():
        if experiment.tags.get(key) != value:
            store.call(store.client.set_experiment_tag, summary.experiment_id, key, value)


def _views(plan: Plan) -> dict[str, tuple[str, list[str]]]:
    """Each one's filter and columns."""
    keys = dict.fromkeys(key for panel in plan.panels for key in panel.keys)
    where = [f"params.`{key}`" for key in keys]
    while len(json.dumps(where)) > _ROOM_FOR_KEYS:
        where.pop()
    results = [*where, *(f"metrics.`{name}`" for name in _RESULTS)]
    finished = "attributes.status = 'FINISHED'"
    failures = [*where, *(f"tags.`{tag}`" for tag in (CAUSE_TAG, ERROR_TAG, REPRODUCE_TAG))]
    return {
        "all": (f"tags.`{TASK_TAG}` != '' AND attributes.status != 'KILLED'", results),
        "harmed": (f"{_harm_filter(plan)} AND {finished}", results),
        "unconverged": (f"metrics.converged = 0 AND {finished}", results),
        "failed": (f"tags.`{TASK_TAG}` != '' AND attributes.status = 'FAILED'", failures),
    }


def _harm_filter(plan: Plan) -> str:
    """Filters have no OR. The oldest runs of format 1 have no tag, and a higher outcome wins."""
    if any(plan.value(cell, "world.better") == "lower" for _, cell in plan.distinct_cells):
        return f"tags.`{HARMED_TAG}` = 'true'"
    return "metrics.support_effect < 0"


def _saved(key: str, view: tuple[str, list[str]], created: int | None) -> str:
    query, columns = view
    state = {"searchFilter": query, "selectedColumns": columns}
    widths = {c: 300 if "tags." in c else 20 + 7 * len(c.partition(".")[2]) for c in columns}
    layout = {"columnOrder": columns, "columnWidths": widths}
    # The UI's menu lists only views with a name, a time and the state as text.
    listed = {"name": f"{key.capitalize()} runs", "createdAt": created or 0}
    return json.dumps(state | listed | {"state": json.dumps(state | layout)})


def _description(summary: SummaryRun, views: list[str], findings: Mapping[str, str]) -> str:
    report = f"#/experiments/{summary.experiment_id}/runs/{summary.run_id}/artifacts/index.html"
    links = ", ".join(f"[{view}]({view_path(summary, view)})" for view in views)
    text = f"[Report and figures]({report}). Runs: {links}.\n\n"
    for panel, finding in findings.items():
        line = f"- {_plain(f'{panel}: {finding}')}\n"
        if len(text) + len(line) > LONGEST_TAG - 200:
            text += "- The report has the other panels.\n"
            break
        text += line
    return f"{text}\n{_FOOTER}" if findings else f"{text}There is no report yet.\n\n{_FOOTER}"


def _plain(text: str) -> str:
    """Markdown's signs as entities, so that a user's name stays text."""
    signs = r"^\W|[\\`*\[\]<>&~|#@$]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\."
    return re.sub(signs, lambda found: f"&#{ord(found[0])};", text)
