"""Read a sweep's runs back, by the quickest way that its store allows."""

import json
import logging
import subprocess
from collections.abc import Collection

from tracking.records import READ_TAGS, TASK_TAG, StoredRun
from tracking.store.location import Location
from tracking.store.run_tables import select_runs, unknown_layout
from tracking.store.schema import connect
from tracking.store.summary_run import SummaryRun

Metrics = Collection[str] | None

_PAGE = 500  # a server answers that within the shortest timeout

log = logging.getLogger("twostep")


def read_runs(summary: SummaryRun, metrics: Metrics) -> list[StoredRun]:
    """Every task's run that has not been deleted, with these of its metrics, or all."""
    store, runs = summary.store, None
    if summary.database:
        runs = store.long_call(_select, summary.database, summary.experiment_id, metrics)
    elif store.location.reader:
        runs = _fetch(summary, metrics)
    if runs is None:
        runs = _search(summary, metrics)
    return [run for run in runs if TASK_TAG in run.tags]


def _select(database: Location, experiment_id: str, metrics: Metrics) -> list[StoredRun] | None:
    with connect(database) as connection:
        if reason := unknown_layout(connection):
            log.info(f"{reason}, so the runs come through MLflow's search, which is slow.")
            return None
        return select_runs(connection, experiment_id, metrics)


def _fetch(summary: SummaryRun, metrics: Metrics) -> list[StoredRun] | None:
    store, wanted = summary.store, None if metrics is None else list(metrics)
    request = json.dumps([summary.experiment_id, summary.run_id, wanted]).encode()
    done = store.long_call(
        lambda: subprocess.run(store.location.reader, input=request, capture_output=True)
    )
    if done.returncode == 0:
        return [StoredRun(*row) for row in json.loads(done.stdout.splitlines()[-1])]
    reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    log.warning(
        f"The head could not read its own database ({reason}), so the runs come through MLflow's "
        "server, which is slow. `ray up` brings the head up to date."
    )
    return None


def _search(summary: SummaryRun, metrics: Metrics) -> list[StoredRun]:
    store = summary.store
    runs: dict[str, StoredRun] = {}  # a run written meanwhile shifts the pages, and others repeat
    token = None
    while True:
        page = store.call(
            store.client.search_runs, [summary.experiment_id], max_results=_PAGE, page_token=token
        )
        for run in page:
            runs[run.info.run_id] = StoredRun(
                run.info.run_id,
                run.info.status,
                run.info.start_time,
                {key: value for key, value in run.data.tags.items() if key in READ_TAGS},
                {k: v for k, v in run.data.metrics.items() if metrics is None or k in metrics},
            )
        if not (token := page.token):
            return list(runs.values())
