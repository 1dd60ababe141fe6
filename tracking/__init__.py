"""Sweeps as MLflow records, and the tables, summaries, figures and reports built from them."""

from typing import TYPE_CHECKING

from tracking.errors import StoreError
from tracking.progress import Status
from twostep.lazy_exports import lazy_exports

if TYPE_CHECKING:
    from tracking.queries import compare, load, report, status, statuses, summary

__all__ = ["Status", "StoreError", "compare", "load", "report", "status", "statuses", "summary"]

__getattr__ = lazy_exports(__name__, dict.fromkeys(__all__, "queries"))
