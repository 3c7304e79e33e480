"""Time ratios, hazard ratios, and the odds ratios of a cured share.

No family says whether it has them. A predictor *multiplies* life, or the hazard, if a shift in
it gives one ratio at every age and for every unit, and that is tried on the distributions. The
log of such a ratio is the shift times a rate, such as 1 for the location and life.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._errors import DataError, EstimationError, one_of
from .._intervals.coefficients import coefficients
from .._intervals.methods import intervals
from .._intervals.quantities import Loading, Quantity
from .._intervals.request import Request
from .._likelihood.modes_spec import ModesSpec
from .._likelihood.spec import LOCATION, Spec
from .._lives.life import Life
from .._numeric import Array, Values, quiet
from .._records import needs
from .._records.fit import FitRecord
from .._records.modes_family import ModesFamily
from . import probes
from .slopes import Comparison, comparisons

RATIOS = needs.Analysis("A table of ratios", (needs.COVARIATES,))

_POINTERS = {
    "time": "which='quantile', q=...",
    "hazard": "which='hazard', t=...",
}
#: The ages at which ratios are tried, as the shares that have failed of those that ever do.
_AGES = np.array([0.7, 0.03, 0.3, 0.97])
#: Rates that differ by less than this share are equal; a law may be integrated numerically.
_TOLERANCE = 1e-6


@quiet
def slope_ratios(fit: FitRecord, kind: str, request: Request) -> pd.DataFrame:
    RATIOS.check(fit)
    one_of("kind", kind, (*_POINTERS, "odds"))
    if kind == "odds" and fit.spec.cure is not None:
        return _odds_ratios(fit, request)
    multipliers = _multipliers(fit, kind)
    if not multipliers:
        raise _not_constant(fit, kind, f"in this {fit.model.family.name} model")
    rows = [row for row in _by_mode(fit) if row.shifts.keys() & multipliers.keys()]
    if not rows:
        raise DataError("Ratios compare covariates, and this model has none that vary.")
    for row in rows:
        if not set(row.reaches) <= multipliers.keys():
            raise _not_constant(fit, kind, f"for {row.name!r}, which acts on another parameter too")
    table = _table(fit, rows, multipliers, request)
    if fit.n_groups and kind != "time":
        # Among all units it fades with age, as the frail groups' units fail first.
        table.columns.name = "within a group"
    return table


def _by_mode(fit: FitRecord) -> list[Comparison]:
    """Each mode of failure has its own life, and so its own ratios."""
    family = fit.model.family
    spec = fit.spec
    rows = comparisons(fit)
    if not (isinstance(family, ModesFamily) and isinstance(spec, ModesSpec)):
        return rows
    found = []
    for mode, name in enumerate(family.mode_names):
        for row in rows:
            shifts = {i: shift for i, shift in row.shifts.items() if spec.mode_of(i) == mode}
            reaches = [i for i in row.reaches if spec.mode_of(i) == mode]
            found.append(Comparison(f"{name}_{row.name}", shifts, reaches))
    return found


def _odds_ratios(fit: FitRecord, request: Request) -> pd.DataFrame:
    """Whatever else a covariate acts on, the odds of a cure have only their own predictor."""
    cure = fit.spec.cure
    rows = [
        Comparison(row.name, {cure: row.shifts[cure]}, [cure])
        for row in comparisons(fit)
        if cure is not None and cure in row.shifts
    ]
    if cure is None or not rows:
        raise EstimationError(
            "Odds ratios are for the covariates of a cured share, and this model has none. Fit "
            "with cure=True and ancillary={'cure': ...}."
        )
    return _table(fit, rows, {cure: _LogOdds()}, request)


def _table(
    fit: FitRecord,
    rows: list[Comparison],
    multipliers: "Mapping[int, _Rate | _LogOdds]",
    request: Request,
) -> pd.DataFrame:
    steps = np.array([linear.slope()[0] for linear in coefficients(fit)])
    quantities = [_ratio(fit, row, multipliers, steps) for row in rows]
    estimates = [quantity.estimate[0] for quantity in quantities]
    values = np.column_stack([estimates, intervals(fit, quantities, request)])
    return pd.DataFrame(values, [row.name for row in rows], ["ratio", "ci_lower", "ci_upper"])


def _not_constant(fit: FitRecord, kind: str, where: str) -> EstimationError:
    if kind == "odds":
        return EstimationError(
            f"The odds ratio is not constant {where}. Odds ratios are for the covariates of a "
            "cured share (cure=True), or for the odds of failure where those are proportional, "
            "as in LogLogistic and royston_parmar(scale='odds')."
        )
    return EstimationError(
        f"The {kind} ratio is not constant {where}: it changes with age, or from unit to unit. "
        f"For its value at one point, use get_prediction(exog, {_POINTERS[kind]}, "
        f"ratio_to=other_exog).{_instead(fit, kind)}"
    )


def _instead(fit: FitRecord, kind: str) -> str:
    """A further sentence, if the model has ratios of another kind."""
    if fit.spec.cure in fit.model.varying():
        return " For the odds ratios of the cured share, use ratios('odds')."
    if kind == "time" and _multipliers(fit, "hazard").keys() == fit.model.varying().keys():
        return " Its hazards are proportional: use ratios('hazard')."
    return ""


class _LogOdds:
    """The `_Rate` of a predictor that is itself the log of the odds."""

    parameters: tuple[int, ...] = ()
    steps: tuple[float, ...] = ()
    estimate = 1.0

    def after(self, moves: Sequence[Values]) -> Values:
        return self.estimate


@dataclass
class _Rate:
    """The log ratio that a shift of 1 in one predictor gives."""

    spec: Spec
    kind: str
    predictor: int
    #: The predictors of a typical unit, and their natural steps.
    centre: Array
    steps: Array

    def at(self, predictors: Sequence[Values], age: Array) -> Array:
        shift = 0.5 if self.kind == "time" else 0.5 * self.steps[self.predictor]
        moves = np.zeros(len(predictors))
        moves[self.predictor] = shift
        life = self._life(predictors)
        shifted = self._life(predictors, list(moves))
        share = age * np.exp(life.logcdf(np.inf))
        time = life.quantile(share)
        if self.kind == "time":
            return np.log(shifted.quantile(share) / time) / shift
        if self.kind == "odds":
            return (_log_odds(shifted, time) - _log_odds(life, time)) / shift
        return (shifted.log_hazard(time) - life.log_hazard(time)) / shift

    def _life(self, predictors: Sequence[Values], moves: Sequence[Values] | None = None) -> Life:
        """The life that the predictor belongs to."""
        if isinstance(self.spec, ModesSpec):
            return self.spec.life(predictors, moves).modes[self.spec.mode_of(self.predictor)]
        return self.spec.within_groups.life(predictors, moves)

    @cached_property
    def _generic(self) -> Array:
        """Near the centre, but clear of an estimate that makes a special case by chance."""
        point = self.centre.copy()
        free = list(self.spec.free)
        point[free] -= 0.13 * self.steps[free]
        return point

    def _is_same_at(self, point: Array) -> bool:
        rates = self.at(list(point), _AGES)
        return bool((np.abs(rates / self._generic_rate - 1) < _TOLERANCE).all())

    @cached_property
    def _generic_rate(self) -> Array:
        return self.at(list(self._generic), _AGES[:1])

    def depends_on(self, predictor: int) -> bool:
        point = self._generic.copy()
        point[predictor] -= 0.3 * self.steps[predictor]
        return not self._is_same_at(point)

    def is_constant(self, varying: list[int]) -> bool:
        """Whether it is the same at every age, and for any values of these predictors."""
        points = [self._generic]
        if self.kind == "time" and LOCATION in varying:
            # Far from 0, adding to a value is hard to tell from multiplying it.
            near_zero = self._generic.copy()
            near_zero[LOCATION] = 0.4
            points.append(near_zero)
        return all(map(self._is_same_at, points)) and not any(map(self.depends_on, varying))

    @cached_property
    def parameters(self) -> list[int]:
        """The free predictors that it depends on, as a Weibull hazard's does on sigma."""
        return [i for i in self.spec.free if self.depends_on(i)]

    @cached_property
    def estimate(self) -> float:
        # Rounded, so that a rate of 1 is exactly that.
        return float(f"{self.at(list(self.centre), _AGES[:1])[0]:.13g}")

    def after(self, moves: Sequence[Values]) -> Values:
        """Its value when its `parameters` have moved by so many natural steps."""
        if not self.parameters:
            return self.estimate
        predictors: list[Values] = list(self.centre)
        for i in self.parameters:
            predictors[i] = self.centre[i] + moves[i] * self.steps[i]
        return self.at(predictors, _AGES[:1])


def _log_odds(life: Life, time: Array) -> Array:
    return life.logcdf(time) - life.logsf(time)


def _multipliers(fit: FitRecord, kind: str) -> dict[int, _Rate]:
    """The predictors with covariates that multiply life or the hazard."""
    centre = probes.typical_predictors(fit)
    steps = probes.natural_steps(fit.spec, centre)
    varying = probes.varying_predictors(fit)
    rates = {i: _Rate(fit.spec, kind, i, centre, steps) for i in fit.model.varying()}
    return {i: rate for i, rate in rates.items() if rate.is_constant(varying)}


def _ratio(
    fit: FitRecord,
    comparison: Comparison,
    multipliers: Mapping[int, _Rate | _LogOdds],
    steps: Array,
) -> Quantity:
    """`steps` are the natural steps of the parameters, which make the link free of units."""
    loadings: list[Loading | None] = [None] * len(fit.spec.held)
    shifts = {}
    units = {}
    for predictor, contrast in comparison.shifts.items():
        row = contrast.as_row(len(fit.params))
        shifts[predictor] = row @ fit.params
        units[predictor] = np.linalg.norm(row * steps)
        place = fit.model.slices[predictor]
        loadings[predictor] = Loading(place, row[None, place] / units[predictor])
    rates = {i: multipliers[i] for i in shifts}
    for rate in rates.values():
        for i in rate.parameters:
            loadings[i] = Loading(fit.model.slices[i], np.array([[1 / rate.steps[i]]]))
    # The link is the change in the log ratio, in moves of the first predictor that it shifts.
    first = min(shifts)
    scale = rates[first].estimate * units[first]
    estimate = sum(rates[i].estimate * shifts[i] for i in shifts)
    is_linear = len(shifts) == 1 and not rates[first].parameters

    def link(moves: Sequence[Array]) -> Array:
        if is_linear:
            return moves[first]
        log_ratio = sum(rates[i].after(moves) * (shifts[i] + units[i] * moves[i]) for i in shifts)
        return (log_ratio - estimate) / scale

    def back(value: Array) -> Array:
        return np.exp(estimate + scale * value)

    def back_slope(value: Array) -> Array:
        return np.abs(scale) * back(value)

    return Quantity(loadings, link, back, back_slope, (), 1, pivotal=is_linear)
