"""A life test at several settings of its covariates."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from .._errors import DataError
from .._input.frames import as_frame
from .._input.scope import environment_of
from .._numeric import Array, quiet
from .._rows.design import Design
from .._schemes.plans import Plan
from .._schemes.scheme import MAX_UNITS, Scheme, plan_of
from .stress_formula import StressFormula, one_row


class Levels(NamedTuple):
    """What the studies and plans need of a `StressTest`."""

    formula: StressFormula
    design: Design
    plans: list[Plan]

    def at_use(self, use: Any) -> Array:
        """The covariates at `use`, as (1, coefficients)."""
        return self.formula.at("use", one_row("use", use))


class StressTest:
    """An accelerated test: one scheme at each setting of the stresses.

    It takes the place of a scheme in `planning.evaluate` and `simulate`. Their `truth` then
    names the coefficients, as `params` does, and the other natural parameters.

    Parameters
    ----------
    formula : str
        The covariates of the location, such as ``"~ cm.arrhenius(temp)"``. A left side is
        passed over. A formula is Python code: use only formulas that you trust.
    settings : DataFrame or dict
        A row for each level, such as ``{"temp": [95, 120]}``.
    schemes : list of Scheme, or Scheme
        The test that is run at each level, or at all of them. The levels run independently.
    eval_env : int or dict, optional
        As in `CensoredModel.from_formula`.

    Attributes
    ----------
    formula : str
    settings : DataFrame
    schemes : tuple of Scheme
    n : int
        The units of all the levels together.

    Raises
    ------
    DataError
        If the settings do not determine every coefficient.

    Examples
    --------
    >>> schemes = [cm.TypeI(200, 183), cm.TypeI(100, 183)]
    >>> cm.StressTest("~ cm.arrhenius(temp)", {"temp": [95, 120]}, schemes)  # doctest: +SKIP
    """

    def __init__(
        self,
        formula: str,
        settings: Any,
        schemes: Sequence[Scheme] | Scheme,
        *,
        eval_env: int | Mapping[str, Any] | None = None,
    ) -> None:
        self._settings = as_frame(settings, "settings").copy()
        self._schemes = _one_for_each(schemes, len(self._settings))
        self._text = formula
        self._formula = StressFormula(formula, self._settings, environment_of(eval_env))
        self._design = _design_of(self._formula)

    @property
    def formula(self) -> str:
        return self._text

    @property
    def settings(self) -> pd.DataFrame:
        return self._settings.copy()

    @property
    def schemes(self) -> tuple[Scheme, ...]:
        return self._schemes

    @property
    def n(self) -> int:
        return sum(scheme.n for scheme in self._schemes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, StressTest):
            return NotImplemented
        same_levels = self._schemes == other._schemes and self._settings.equals(other._settings)
        return same_levels and self._text == other._text

    def __hash__(self) -> int:
        return hash((self._text, self._schemes))

    def __repr__(self) -> str:
        columns = ", ".join(
            f"{name!r}: [{', '.join(map(_short, values))}]"
            for name, values in self._settings.to_dict("list").items()
        )
        return f"StressTest({self._text!r}, {{{columns}}}, {list(self._schemes)!r})"


def levels_of(test: StressTest) -> Levels:
    return Levels(test._formula, test._design, [plan_of(scheme) for scheme in test.schemes])


def refuse_use(use: Any) -> None:
    """For a test that is a single scheme."""
    if use is not None:
        raise DataError("use= gives covariates, which only a StressTest has. Leave it out.")


def _short(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else repr(value)


def _one_for_each(schemes: Any, n_levels: int) -> tuple[Scheme, ...]:
    if not n_levels:
        raise DataError("settings has no rows. Give one for each level, as in {'temp': [95, 120]}.")
    if isinstance(schemes, Scheme):
        schemes = [schemes] * n_levels
    is_list = pd.api.types.is_list_like(schemes, allow_sets=False)
    listed = tuple(schemes) if is_list else ()
    if not is_list or not all(isinstance(scheme, Scheme) for scheme in listed):
        raise DataError(
            f"schemes must be a list such as [TypeI(200, 183), TypeI(100, 183)]; got {schemes!r}."
        )
    if len(listed) != n_levels:
        raise DataError(
            f"settings has {n_levels} rows, but schemes has {len(listed)}. Give one for each row."
        )
    if sum(scheme.n for scheme in listed) > MAX_UNITS:
        raise DataError(f"A StressTest takes at most {MAX_UNITS:,} units in all.")
    return listed


@quiet
def _design_of(formula: StressFormula) -> Design:
    n_levels = len(pd.DataFrame(formula.matrix).drop_duplicates())
    if n_levels < len(formula.names):
        raise DataError(
            f"The formula has {len(formula.names)} coefficients, which take at least as many "
            f"different settings; got {n_levels}. Add a level, or drop a term."
        )
    return Design(formula.matrix, "The formula, at these settings,", formula.names)
