"""Worlds given as equations: the parser, the distributions and the causal graph."""
