"""Censored rows, their covariates, the schemes that make them and their ranks."""
