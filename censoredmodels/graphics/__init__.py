"""Plots of fits and studies. They need matplotlib, which the ``plot`` extra installs.

Each function draws on `ax`, or on a new figure, and returns the figure.
"""

from ._curves import plot_hazard, plot_survival
from ._diagnostics import plot_profile, plot_residuals
from ._life_stress import plot_life_stress
from ._probability import plot_probability
from ._study import plot_study

__all__ = [
    "plot_hazard",
    "plot_life_stress",
    "plot_probability",
    "plot_profile",
    "plot_residuals",
    "plot_study",
    "plot_survival",
]
