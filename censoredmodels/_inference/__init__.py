"""Uncertainty and tests for a fit, on arrays."""
