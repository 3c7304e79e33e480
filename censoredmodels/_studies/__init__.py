"""Simulations and comparisons, built on families and fits."""
