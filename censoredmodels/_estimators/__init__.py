"""Estimators on arrays: one file a method, each with a leading batch axis."""
