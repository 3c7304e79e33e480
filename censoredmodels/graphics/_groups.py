"""Split a fit into the groups of units that a plot shows."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._checks.residuals import standardised_rows
from .._effects.effects import distinct_units
from .._errors import DataError
from .._intervals.quantities import Quantity, of_parameters
from .._likelihood.member import Member
from .._numeric import ROUNDING, Array, quiet, rough_row_codes
from .._predictions.kinds import prediction
from .._predictions.units import Setting, fitted_units
from .._records.fit import FitRecord
from .._records.model import ModelRecord
from .._records.row_labels import labels_by_row
from .._rows.ranks import plotting_positions
from .._rows.rows import EXACT, LEFT, RIGHT, Rows
from .._rows.turnbull import turnbull, unbroken_spells, without_slivers

_MOST_GROUPS = 10
_BACK: dict[str, Any] = {"sf": lambda odds: special.expit(-odds), "hazard": np.exp}


class Spell(NamedTuple):
    """A nonparametric survival curve, which starts from the fitted one at its first entry."""

    first: float
    last: float
    start: float
    #: The ends of each drop, and the survival on either side of it.
    lower: Array
    upper: Array
    before: Array
    after: Array


class Points(NamedTuple):
    """The points of a probability plot; those not `exact` are the ends of censored rows."""

    time: Array
    share: Array
    exact: Array
    units: Array


class Group:
    """`setting` has one unit, or one for each row if they differ; curves are then averages."""

    @quiet
    def __init__(self, label: str, rows: Rows, setting: Setting) -> None:
        self.label, self.rows, self.setting = label, rows, setting
        kind, time = rows.seen_kind, rows.time[0]
        #: The units of each kind of censoring, and the times of those censored on one side.
        self.counts = np.bincount(kind, rows.units[0], minlength=4)
        self.censored_at = {side: np.unique(time[kind == side]) for side in (RIGHT, LEFT)}
        self.is_mixed = any(len(values) > 1 for values in setting.predictors())
        weight = rows.counts[0]
        if rows.cutoff is not None:
            weight = weight + self._add_hidden(rows.cutoff)
        if self.is_mixed:
            self.setting, self._shares = distinct_units(setting, weight)

    def _add_hidden(self, cutoff: Array) -> Array:
        """Add the units that right truncation hid, as survivors in the fitted numbers."""
        rows = self.rows
        hidden = rows.counts[0] / np.expm1(self.setting.member().hazard(cutoff, rows.entry))
        cut, running = np.flatnonzero(cutoff < np.inf), rows.running
        joined = rows.subset(np.append(np.arange(len(rows.kind)), cut))
        joined.kind[len(running) :], joined.time[0, len(running) :] = RIGHT, cutoff[cut]
        weight = np.append(rows.counts[0], hidden[cut])[None]
        self.rows = replace(joined, weight=weight, cutoff=None)
        return hidden

    def _averaged(self, which: str, params: Array, at: Array) -> Array:
        """The log odds of failure or the log hazard of a random unit, as (params, times)."""
        member = self.setting.spec.member(self.setting.predictors(params))
        parts = np.array_split(
            at, min(len(at), 1 + len(at) * len(params) * len(self._shares) // 2**18)
        )
        return np.vstack([self._mixed(which, member, part[:, None, None]) for part in parts]).T

    def _mixed(self, which: str, member: Member, at: Array) -> Array:
        hazard = member.hazard(at)
        logsf = special.logsumexp(-hazard, axis=-1, b=self._shares)
        if which == "sf":
            return np.log(-np.expm1(-hazard) @ self._shares) - logsf
        z = member.standardised(at)
        logpdf = member.law.logpdf(z) - np.log(member.sigma)
        if member.log_time:
            logpdf = np.where(z > -np.inf, logpdf - np.log(at - member.threshold), -np.inf)
        return special.logsumexp(logpdf, axis=-1, b=self._shares) - logsf

    @quiet
    def curve(self, which: str, at: Array) -> Array:
        if self.is_mixed:
            return _BACK[which](self._averaged(which, self.setting.params[None], at)[0])
        quantity = prediction(self.setting, which, at, None)
        return quantity.natural(quantity.centre)

    @quiet
    def quantity(self, fit: FitRecord, which: str, at: Array) -> Quantity:
        """`curve` as a quantity, which has intervals."""
        if not self.is_mixed:
            return prediction(self.setting, which, at, None)

        def link(params: Array, index: Array) -> Array:
            return self._averaged(which, params, at[index])

        return replace(
            of_parameters(link, len(at), fit.model.likelihood, fit.params),
            back=lambda value, _: _BACK[which](value),
            certain=np.isinf(link(fit.params[None], np.arange(len(at)))[0]),
        )

    def times(self) -> Array:
        """The finite ends of the rows."""
        ends = np.append(*self.rows.bounds())
        return ends[np.isfinite(ends) & (ends > (0 if self.setting.spec.log_time else -np.inf))]

    @cached_property
    @quiet
    def spells(self) -> list[Spell]:
        """Turnbull's estimate, begun afresh wherever it has fallen to 0 before an entry."""
        rows = self.rows
        lower, upper = without_slivers(*(end[0] for end in rows.bounds()))
        entry = np.full(len(lower), -np.inf) if rows.entry is None else rows.entry
        spells = []
        for part in unbroken_spells(lower, upper, entry):
            late = None if rows.entry is None else entry[part]
            found = turnbull(lower[part], upper[part], rows.counts[0, part], late)
            first, ends = entry[part].min(), np.append(lower[part], upper[part])
            start = self.curve("sf", np.array([first]))[0] if first > -np.inf else 1.0
            before = start * found.mass[::-1].cumsum()[::-1]
            after = np.append(before[1:], 0.0)
            # Mass on an interval can be mere residue of the iteration.
            real = (found.lower == found.upper) | (before - after > 1e-9 * before)
            drops = real & np.isfinite(found.upper)
            steps = (values[drops] for values in (found.lower, found.upper, before, after))
            spells.append(Spell(first, ends[ends < np.inf].max(), start, *steps))
        return spells

    @quiet
    def points(self) -> Points:
        """One point for tied rows, in the middle of theirs."""
        time, share, exact, count = self.row_points
        keys, which = np.unique(np.column_stack([time, exact]), axis=0, return_inverse=True)
        total, moment = (np.bincount(which.ravel(), x) for x in (count, count * share))
        return Points(keys[:, 0], moment / total, keys[:, 1] > 0, total)

    @cached_property
    @quiet
    def row_points(self) -> Points:
        if not (self.rows.kind != RIGHT).any():
            return Points(*np.empty((4, 0)))
        if self.rows.entry is None:
            positions = plotting_positions(self.rows)
            shown = positions.plotted > 0
            columns = (positions.point_time, positions.mean_point, positions.kind == EXACT)
            return Points(*(x[shown] for x in (*columns, positions.plotted)))
        lower, time, before, after = np.hstack([spell[3:] for spell in self.spells])
        return Points(time, 1 - (before + after) / 2, lower == time, np.ones(len(time)))

    @property
    def is_right_censored(self) -> bool:
        return self.rows.entry is None and not (self.rows.kind >= LEFT).any()


def residual_group(fit: FitRecord) -> Group:
    """All units as one sample of z, whose fitted distribution is the standard law."""
    setting, own = fitted_units(fit, fit.model.source), fit.model.likelihood.rows
    rows = replace(standardised_rows(setting, own), sampling=own.sampling)
    shapes = [values[0] for values in setting.predictors()[setting.spec.shapes]]
    spec = replace(setting.spec, log_time=False, held=(0.0, 0.0, *shapes))
    return Group("", rows, Setting(spec, {}, np.empty(0), [np.ones((1, 1))] * len(spec.held)))


def groups_of(fit: FitRecord, by: Any, averaged: bool = False) -> list[Group]:
    """One group for each value of `by`; with None, for each setting of the covariates.

    Only if curves may be `averaged` can the units of a group differ in their covariates.
    """
    model = fit.model
    rows = replace(model.likelihood.rows.without_designs(), offset=None)
    setting = fitted_units(fit, fit.model.source)
    if by is None and not model.likelihood.rows.has_covariates:
        return [Group("", rows, setting)]
    settings = _setting_codes(setting, len(rows.kind))
    if by is None and averaged and settings.max() >= _MOST_GROUPS:
        return [Group("", rows, setting)]
    if by is None or by is True:
        codes, labels = settings, _setting_labels(model, setting, settings)
    else:
        codes, values = labels_by_row(model, "by", by)
        name = by if isinstance(by, str) else getattr(by, "name", None)
        labels = [f"{name} = {value}" if name else str(value) for value in values]
    if len(labels) > _MOST_GROUPS:
        raise DataError(
            f"The units fall into {len(labels)} groups, too many for a line each (at most "
            f"{_MOST_GROUPS}). Use plot_residuals, or draw get_prediction for chosen units."
        )
    groups = []
    for code, label in enumerate(labels):
        members = np.flatnonzero(codes == code)
        mixed = np.ptp(settings[members]) > 0
        if mixed and not averaged:
            raise DataError(
                f"The units with {label} differ in their covariates, so they have no one "
                "line. Use by=True for a line for each setting of the covariates."
            )
        own = setting.of_units(members if mixed else members[:1])
        groups.append(Group(label, rows.subset(members), own))
    return groups


def _setting_codes(setting: Setting, n_rows: int) -> Array:
    """A number for each unit, shared by those whose covariates agree up to rounding."""
    columns = [column for part in setting.covariates for column in part.T]
    columns += [] if setting.offset is None else [setting.offset]
    return pd.factorize(rough_row_codes(columns, n_rows, ROUNDING))[0]


def _setting_labels(model: ModelRecord, setting: Setting, codes: Array) -> list[str]:
    """Labels for `_setting_codes`, from the variables of the first unit of each."""
    _, first = np.unique(codes, return_index=True)
    table_rows = first if model.source is None else model.source[first]
    if model.formula is not None:
        frame = pd.DataFrame(model.formula.columns)
    else:
        frame = pd.DataFrame(
            model.table.columns.get("exog", np.ones((len(model.table.time), 1))),
            columns=model.outline.columns["exog"],
        )
    if setting.offset is not None:
        frame["offset"] = model.table.columns["offset"]
    frame = frame.loc[:, frame.nunique() > 1].iloc[table_rows[: _MOST_GROUPS + 1]]
    labels = [
        ", ".join(
            f"{k} = {v:.4g}" if isinstance(v, float) else f"{k} = {v}" for k, v in row.items()
        )
        for row in frame.to_dict("records")
    ]
    return labels + [""] * (len(first) - len(labels))
