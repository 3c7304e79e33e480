"""Predictions: one small class for each kind, and the reading of a request."""
