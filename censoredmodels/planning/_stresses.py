"""The best accelerated test of a given size."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from .._errors import DataError, listing, real_number, whole_number
from .._input.scope import environment_of
from .._numeric import Array, quiet
from .._progress import progress
from .._schemes.scheme import MAX_UNITS, Scheme
from .._studies.stress_formula import StressFormula, one_row
from .._studies.stress_test import StressTest
from .._warn import collected
from ._allocation import Allocation, Allocations
from ._levels import StressedLives
from ._population import Population


def best_stresses(
    model: type,
    truth: Mapping[str, float],
    formula: str,
    use: Any,
    highest: Any,
    scheme: Callable[[int], Scheme],
    n: int,
    q: float = 0.1,
    middle: float = 0.0,
    *,
    fixed: Mapping[str, float] | None = None,
    eval_env: int | Mapping[str, Any] | None = None,
) -> StressTest:
    """Find the accelerated test that best estimates a quantile at use, in large samples.

    One level is at `highest`. The search chooses the lowest level, and how the units are split.

    Parameters
    ----------
    model, truth, q, fixed
        As in `evaluate` of a `StressTest`.
    formula : str
        An intercept and one term of the stress, such as ``"~ cm.arrhenius(temp)"``.
    use, highest : dict
        The stress in service, and the most at which the model still holds, such as
        ``{"temp": 50}`` and ``{"temp": 120}``.
    scheme : callable
        Takes a level's units and returns its scheme, as ``lambda n: TypeI(n, 183)`` does. A
        number for which that is not a valid scheme of so many units is passed over.
    n : int
        The units of all the levels together.
    middle : float
        The share of them that is kept for a third level, which can show that the formula is
        wrong. It lies halfway between the other two in the formula's term.
    eval_env : int or dict, optional
        As in `CensoredModel.from_formula`.

    Returns
    -------
    StressTest
        With its levels from the mildest to `highest`.

    Raises
    ------
    EstimationError
        If the information is infinite, or singular for every plan.
    """
    if not callable(scheme) or isinstance(scheme, Scheme):
        raise DataError(
            "scheme must be a function of a level's units, such as lambda n: TypeI(n, 183); "
            f"got {scheme!r}."
        )
    n = whole_number("n", n, 2, MAX_UNITS)
    n_middle = _units_in_the_middle(middle, n)
    scope = environment_of(eval_env)
    stresses = _Stresses(formula, use, highest, scope)
    lives = StressedLives(model, truth, fixed, q, stresses.names)
    if not lives.location(stresses.covariates(1.0)) < lives.location(stresses.covariates(0.0)):
        raise DataError(
            "Under this truth, life is no shorter at highest than at use, so nothing is "
            f"accelerated. Check the sign of {stresses.names[1]!r}: a positive coefficient means "
            "a longer life."
        )
    levels = _search(lives, stresses, scheme, n, n_middle).levels()
    settings = stresses.settings([level.position for level in levels])
    schemes = [scheme(level.units) for level in levels]
    # Any doubt of the formula was raised at the user's own stresses.
    with collected():
        return StressTest(formula, settings, schemes, eval_env=scope)


def _units_in_the_middle(middle: float, n: int) -> int:
    if not 0 <= real_number("middle", middle) < 1:
        raise DataError(f"middle is a share of the units, from 0 up to 1; got {middle!r}.")
    units = round(middle * n)
    if middle > 0 and not 1 <= units <= n - 2:
        raise DataError(f"With n={n} and middle={middle:g}, a level has no units. Change either.")
    return units


class _Stresses:
    """The settings from use to the highest, by their position from 0 to 1 in the one term."""

    def __init__(self, formula: str, use: Any, highest: Any, scope: Mapping[str, Any]) -> None:
        self._use = one_row("use", use)
        self._highest = one_row("highest", highest)
        self._raised = self._raised_columns()
        self._formula = StressFormula(formula, self._on_the_way([0.0, 1.0]), scope)
        self.names = self._formula.names
        at_use, at_highest = self._formula.matrix
        if len(self.names) != 2 or not at_use[0] == at_highest[0] == 1:
            raise DataError(
                "best_stresses takes a formula with an intercept and one term; this one has "
                f"{listing(self.names)}. For others, compare tests of your own with evaluate."
            )

    def _raised_columns(self) -> list[str]:
        use, highest = self._use, self._highest
        if set(use.columns) != set(highest.columns):
            raise DataError(
                f"use has {listing(use.columns)}, and highest has {listing(highest.columns)}. "
                "Give both the same covariates."
            )
        raised = [name for name in use.columns if use[name].item() != highest[name].item()]
        if not raised:
            raise DataError("highest is the same as use. Give the most that a test may apply.")
        for name in raised:
            real_number(f"use[{name!r}]", use[name].item())
            real_number(f"highest[{name!r}]", highest[name].item())
        return raised

    def _on_the_way(self, shares: list[float]) -> pd.DataFrame:
        """The settings at these shares of the straight way in the user's own units."""
        settings = self._use.iloc[[0] * len(shares)].reset_index(drop=True)
        share = np.array(shares)
        for name in self._raised:
            start, end = self._use[name].item(), self._highest[name].item()
            settings[name] = (1 - share) * start + share * end
        return settings

    def covariates(self, position: float) -> Array:
        at_use, at_highest = self._formula.matrix
        return (1 - position) * at_use + position * at_highest

    def settings(self, positions: list[float]) -> pd.DataFrame:
        def excess(share: float, position: float) -> float:
            reached = self._formula.at("a stress below highest", self._on_the_way([share]))
            return float(reached[0, 1] - self.covariates(position)[1])

        shares = [
            position if position in (0, 1) else optimize.brentq(excess, 0, 1, (position,), 1e-10)
            for position in positions
        ]
        return self._on_the_way(shares)


@quiet
def _search(
    lives: StressedLives,
    stresses: _Stresses,
    scheme: Callable[[int], Scheme],
    n: int,
    n_middle: int,
) -> Allocation:
    def lives_at(position: float) -> Population:
        return lives.at(stresses.covariates(position))

    with progress(None, "searching"):
        return Allocations(lives_at, lives.names, scheme, n, n_middle).best()
