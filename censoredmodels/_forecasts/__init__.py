"""Bounds on failures that are yet to come."""
