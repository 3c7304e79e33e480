"""Confidence intervals for any quantity, on arrays."""
