"""Worlds: how covariates, treatments and outcomes arise. Each kind is a `WorldModel`."""
