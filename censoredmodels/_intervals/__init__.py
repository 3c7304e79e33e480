"""Confidence intervals for any quantity, by each method."""
