"""Figures and pages. `tracking.report` is a function, hence this folder's name."""
