"""Plots of fits and studies. They need matplotlib, which the ``plot`` extra installs.

Each function draws on `ax`, or on a new figure, and returns the figure.
"""

from ._hazard import plot_hazard
from ._life_stress import plot_life_stress
from ._probability import plot_probability
from ._profile import plot_profile
from ._random_effects import plot_random_effects
from ._residuals import plot_residuals
from ._study import plot_study
from ._survival import plot_survival

__all__ = [
    "plot_hazard",
    "plot_life_stress",
    "plot_probability",
    "plot_profile",
    "plot_random_effects",
    "plot_residuals",
    "plot_study",
    "plot_survival",
]
