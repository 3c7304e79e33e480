"""Censored rows, their covariates and their ranks."""
