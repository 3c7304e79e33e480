"""The papers' laws as scipy distributions, each with ``loc`` and ``scale``.

``double_rayleigh``
    f(z) = abs(z) exp(-z**2 / 2) / 2, which is ``dweibull(2, scale=sqrt(2))``.
``skew_double_rayleigh(skew)``
    f(z) = 2 g(z) G(skew z), where g and G belong to ``double_rayleigh``.
``half_triangular``
    f(z) = 2 (1 - z) on (0, 1), which is ``triang(0)``.
"""

from ._as_scipy import double_rayleigh, half_triangular, skew_double_rayleigh

__all__ = ["double_rayleigh", "half_triangular", "skew_double_rayleigh"]
