"""The release, and the version of the numbers that it computes."""

__version__ = "0.2.0"

# Part of every task's key. Raise it when a change alters what a task should return, so that
# results from before and after are never mixed in one report.
MODEL_VERSION = 1

# Stored with each result of the `simulation` engine. Raise it when its earlier results may be wrong
# and unflagged: they stay finished, and count as outdated until they are repeated.
SIMULATION_REVISION = 2
