"""Read a sweep's runs back.

MLflow's search builds an object for every param and pages by offset, which takes milliseconds a
run and grows quadratically. So a database is read with three SELECTs; only a server is searched.
"""

import sys
from collections.abc import Collection

from sqlalchemy import NullPool, bindparam, create_engine, text

from tracking.ledger import Ledger, reconcile
from tracking.plan import Plan
from tracking.records import CAUSE_TAG, EFFORT_TAG, ERROR_TAG, NODE_TAG, TASK_TAG, StoredRun
from tracking.store.summary_run import SummaryRun

_TAGS = (TASK_TAG, EFFORT_TAG, CAUSE_TAG, ERROR_TAG, NODE_TAG)
_PAGE = 2000
_OF_THE_SWEEP = "runs.experiment_id = :experiment AND runs.lifecycle_stage = 'active'"


def read_ledger(
    summary: SummaryRun, plan: Plan, metrics: Collection[str] | None = ("converged",)
) -> Ledger:
    return reconcile(plan, read_runs(summary, metrics), summary.versions())


def read_runs(summary: SummaryRun, metrics: Collection[str] | None) -> list[StoredRun]:
    """Every task's run that has not been deleted, with these of its metrics, or all."""
    read = _search if summary.store.location.is_server else _select
    return [run for run in read(summary, metrics).values() if TASK_TAG in run.tags]


def _search(summary: SummaryRun, metrics: Collection[str] | None) -> dict[str, StoredRun]:
    store = summary.store
    runs: dict[str, StoredRun] = {}  # a run written meanwhile shifts the pages, and others repeat
    token = None
    while True:
        page = store.patiently(
            store.client.search_runs, [summary.experiment_id], max_results=_PAGE, page_token=token
        )
        for run in page:
            runs[run.info.run_id] = StoredRun(
                run.info.run_id,
                run.info.status,
                run.info.start_time,
                {key: value for key, value in run.data.tags.items() if key in _TAGS},
                {k: v for k, v in run.data.metrics.items() if metrics is None or k in metrics},
            )
        if not (token := page.token):
            return runs


def _select(summary: SummaryRun, metrics: Collection[str] | None) -> dict[str, StoredRun]:
    return summary.store.patiently(_select_once, summary, metrics)


def _select_once(summary: SummaryRun, metrics: Collection[str] | None) -> dict[str, StoredRun]:
    experiment = {"experiment": int(summary.experiment_id)}
    with create_engine(summary.store.location.uri, poolclass=NullPool).connect() as database:
        # Statuses come first: a run that had ended by then has all of its other rows.
        listing = text(f"SELECT run_uuid, status, start_time FROM runs WHERE {_OF_THE_SWEEP}")
        runs = {row[0]: StoredRun(*row) for row in database.execute(listing, experiment)}
        for table, into, keys in (("tags", "tags", _TAGS), ("latest_metrics", "metrics", metrics)):
            query = text(
                f"SELECT t.run_uuid, t.key, t.value FROM runs JOIN {table} t "
                f"ON t.run_uuid = runs.run_uuid WHERE {_OF_THE_SWEEP}"
                + ("" if keys is None else " AND t.key IN :keys")
            )
            if keys is not None:
                query = query.bindparams(bindparam("keys", list(keys), expanding=True))
            rows = database.execute(query, experiment, execution_options={"yield_per": 10_000})
            for run_id, key, value in rows:
                if run_id in runs:
                    getattr(runs[run_id], into)[sys.intern(key)] = value
    return runs
