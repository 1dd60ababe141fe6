"""Worlds: how covariates, treatments and outcomes arise."""
