"""Fit a world of equations to a table: one regression for each column, given those before it."""
