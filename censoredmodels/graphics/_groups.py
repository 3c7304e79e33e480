"""Split a fit into the groups of units that a plot shows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._checks.residuals import standardised_rows
from .._errors import DataError
from .._input.expand import Expansion
from .._intervals.quantities import Quantity
from .._likelihood.spec import Spec
from .._lives.life import Life
from .._lives.time_scales import PLAIN_VALUE
from .._lives.wrappers import truncated
from .._numeric import ROUNDING, Array, quiet, rough_row_codes
from .._predictions.exposed import as_if_planned, times_of_change
from .._predictions.quantities import predicted, prediction
from .._predictions.units import Setting, fitted_setting
from .._records.fit import FitRecord
from .._records.model import ModelRecord
from .._records.row_labels import labels_by_row
from .._rows.rows import Rows
from ..laws import Law
from ._averages import Average
from ._profiles import with_profiles

_MOST_GROUPS = 10


@dataclass
class Group:
    """Units that share a line."""

    label: str
    rows: Rows
    #: One unit, or one for each row if they differ; the group's curves are then averages.
    setting: Setting
    #: Its parameters in words, where they are not those of the fit's family.
    described: str | None = None
    #: Whether some rows are fitted shares of a failure whose mode is unknown.
    has_shared_failures: bool = False

    @cached_property
    def is_mixed(self) -> bool:
        return any(len(values) > 1 for values in self.setting.predictors())

    @cached_property
    def tallies(self) -> Array:
        """The sampled units of each kind of censoring."""
        tallies = np.bincount(self.rows.seen_kind, self.rows.units[0], minlength=4)
        return tallies.round(1) if self.has_shared_failures else tallies

    @cached_property
    @quiet
    def hidden(self) -> Array:
        """The fitted number of units that right truncation hid, for each row."""
        rows = self.rows
        if rows.cutoff is None:
            return np.zeros(len(rows.kind))
        # Each unit that was seen stands for the odds of outliving its cut-off.
        entered = truncated(self.setting.life(), rows.entry, None)
        hidden = rows.counts[0] / np.expm1(entered.cumulative_hazard(rows.cutoff))
        return np.where(rows.cutoff < np.inf, hidden, 0.0)

    @cached_property
    @quiet
    def _life(self) -> Life:
        """That of the first unit."""
        return self.setting.of_units(np.zeros(1, dtype=int)).life()

    @property
    def is_positive(self) -> bool:
        return self.setting.spec.is_lifetime

    @property
    def origin(self) -> float:
        """The time at which a life can first end; 0 for a value of either sign."""
        return float(np.ravel(self._life.support.start)[0]) if self.is_positive else 0.0

    @property
    def law(self) -> Law:
        """The law whose probability paper suits the group."""
        law = self._life.core.law
        return law.with_shapes(*(np.ravel(value)[0] for value in law.shape_values()))

    def times(self) -> Array:
        """The times at which units were seen."""
        rows = self.rows
        # A survivor's row may end at its cut-off, at which it was not seen.
        times = np.append(rows.time[0], rows.last_time[0, ~rows.running])
        times = times[np.isfinite(times)]
        return times[times > 0] if self.is_positive else times

    def corners(self, which: str, at: Array) -> Array:
        """The places in the rising grid `at` on each side of a change of the covariates."""
        changes = times_of_change(self.setting)
        if which == "quantile" and changes.size:
            changes = self.curve("cdf", changes)
        after = np.searchsorted(at, changes, side="right")
        after = after[(after > 0) & (after < len(at))]
        return np.append(after - 1, after)

    def censored_at(self, kind: int) -> Array:
        return np.unique(self.rows.time[0, self.rows.seen_kind == kind])

    @quiet
    def curve(self, which: str, at: Array) -> Array:
        """A prediction at some times or probabilities."""
        if self.is_mixed:
            return self._average.curve(which, at)
        return predicted(self.setting, which, at, None)

    @quiet
    def quantity(self, fit: FitRecord, which: str, at: Array) -> Quantity:
        """`curve` as a quantity, which has intervals."""
        if self.is_mixed:
            return self._average.quantity(fit, which, at)
        return prediction(self.setting, which, at, None)

    @cached_property
    def _average(self) -> Average:
        return Average(self.setting, self.rows.counts[0] + self.hidden)


def units_by_row(model: ModelRecord, expansion: Expansion) -> Array:
    """The units that each row stands for; the least sampling weight counts as one."""
    counts = expansion.rows.counts[0]
    weights = model.table.columns.get("sampling_weights")
    if weights is None:
        return counts
    weights = expansion.of_rows(weights)
    return counts * weights / weights[counts > 0].min()


def all_units(fit: FitRecord) -> Group:
    return Group("", fit.likelihood.rows, fitted_setting(fit, fit.model.source))


def residual_group(group: Group) -> Group:
    """Its units as one sample of z, whose fitted distribution is the standard law."""
    setting = group.setting
    own = group.rows
    rows = replace(standardised_rows(setting, own), sampling=own.sampling)
    shapes = [values[0] for values in setting.predictors()[setting.spec.shapes]]
    spec = Spec(setting.spec.law, PLAIN_VALUE, held=(0.0, 0.0, *shapes))
    standard = Setting(spec, {}, np.empty(0), [np.ones((1, 1))] * len(spec.held))
    return replace(group, rows=rows, setting=standard)


def groups_of(fit: FitRecord, by: Any, averaged: bool = False) -> list[Group]:
    """One group for each value of `by`; with None, for each setting of the covariates.

    Only if curves may be `averaged` can the units of a group differ in their covariates.
    """
    rows = replace(fit.likelihood.rows.without_designs(), offset=None)
    source = fit.model.source
    setting = as_if_planned(fitted_setting(fit, source), fit.model, source)
    if by is None and not fit.likelihood.rows.has_covariates:
        return [Group("", rows, setting)]
    settings = _setting_codes(setting, len(rows.kind))
    if by is None and averaged and setting.spec.is_exposed and not settings.any():
        return [Group("", rows, setting.of_units(np.zeros(1, dtype=int)))]
    if by is None and averaged and settings.max() >= _MOST_GROUPS:
        return [Group("", rows, setting)]
    if by is None or by is True:
        codes = settings
        _refuse_too_many(settings.max() + 1)
        labels = _setting_labels(fit.model, settings)
    else:
        codes, values = labels_by_row(fit.model, "by", by)
        _refuse_too_many(len(values))
        name = by if isinstance(by, str) else getattr(by, "name", None)
        labels = [f"{name} = {value}" if name else str(value) for value in values]
    groups = []
    for code, label in enumerate(labels):
        members = np.flatnonzero(codes == code)
        is_mixed = np.ptp(settings[members]) > 0
        if is_mixed and not averaged:
            raise DataError(
                f"The units with {label} differ in their covariates, so they have no one "
                "line. Use by=True for a line for each setting of the covariates."
            )
        own = setting.of_units(members if is_mixed else members[:1])
        groups.append(Group(label, rows.subset(members), own))
    return groups


def _refuse_too_many(n_groups: int) -> None:
    if n_groups > _MOST_GROUPS:
        raise DataError(
            f"The units fall into {n_groups} groups, too many for a line each (at most "
            f"{_MOST_GROUPS}). Use plot_residuals, or draw get_prediction for chosen units."
        )


def _setting_codes(setting: Setting, n_rows: int) -> Array:
    """A number for each unit, shared by those whose covariates agree up to rounding."""
    columns = [column for part in setting.covariates for column in part.T]
    if setting.offset is not None:
        columns.append(setting.offset)
    return pd.factorize(rough_row_codes(columns, n_rows, ROUNDING))[0]


def _setting_labels(model: ModelRecord, codes: Array) -> list[str]:
    """Labels for `_setting_codes`, from the variables of the first unit of each."""
    if model.formula is not None:
        frame = pd.DataFrame(model.formula.columns)
    else:
        exog = model.table.columns.get("exog", np.ones((len(model.table.time), 1)))
        frame = pd.DataFrame(exog, columns=model.outline.columns["exog"])
    if model.outline.has_offset:
        frame["offset"] = model.table.columns["offset"]
    if model.table.history is not None:
        if not codes.any():
            return ["As tested"]
        frame = with_profiles(model, frame)
    varying = frame.loc[:, frame.nunique() > 1]
    _, first = np.unique(codes, return_index=True)
    if varying.empty:
        return [f"Setting {code + 1}" for code in range(len(first))]
    table_rows = first if model.source is None else model.source[first]
    return [
        ", ".join(_equation(name, value) for name, value in row.items())
        for row in varying.iloc[table_rows].to_dict("records")
    ]


def _equation(name: str, value: object) -> str:
    return f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
