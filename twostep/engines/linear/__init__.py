"""Engines that rest on the algebra of the linear world with least squares."""
