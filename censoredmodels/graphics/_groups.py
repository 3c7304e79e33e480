"""Split a fit into the groups of units that a plot shows, each with one distribution."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError
from .._inference.predictions import Setting, prediction
from .._intervals.request import Request
from .._numeric import ROUNDING, Array, Pair, quiet
from .._records.fit import FitRecord
from .._records.model import ModelRecord
from .._records.row_labels import labels_by_row
from .._rows.ranks import plotting_positions
from .._rows.rows import LEFT, RIGHT, Rows
from .._rows.turnbull import turnbull, unbroken_spells, without_slivers

_MOST_GROUPS = 10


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


@dataclass
class Group:
    label: str
    rows: Rows
    setting: Setting

    @quiet
    def __post_init__(self) -> None:
        """Add the units that right truncation hid, as survivors in the fitted numbers."""
        rows = self.rows
        if rows.cutoff is None:
            return
        hazard = self.setting.member().hazard(rows.cutoff, rows.entry)
        cut, running = np.flatnonzero(rows.cutoff < np.inf), rows.running
        joined = rows.subset(np.append(np.arange(len(rows.kind)), cut))
        joined.kind[len(running) :], joined.time[0, len(running) :] = RIGHT, rows.cutoff[cut]
        hidden = (rows.counts[0] / np.expm1(hazard))[cut]
        self.rows = replace(joined, weight=np.append(rows.counts[0], hidden)[None], cutoff=None)

    @quiet
    def curve(self, which: str, at: Array) -> Array:
        quantity = prediction(self.setting, which, at, None)
        return quantity.natural(quantity.centre)

    @quiet
    def band(
        self, fit: FitRecord, which: str, at: Array, alpha: float, method: str
    ) -> tuple[Array, str]:
        """The lower and upper limits, and the method that gave them."""
        quantity, request = prediction(self.setting, which, at, None), Request(alpha, method)
        return fit.intervals([quantity], request).T, request.method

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
    def points(self) -> Pair:
        """The times and probabilities of the probability plot."""
        if not (self.rows.kind != RIGHT).any():
            return np.empty(0), np.empty(0)
        if self.rows.entry is None:
            positions = plotting_positions(self.rows)
            shown = positions.plotted > 0
            return positions.point_time[shown], positions.mean_point[shown]
        time, survival = np.hstack([(s.upper, (s.before + s.after) / 2) for s in self.spells])
        return time, 1 - survival

    @property
    def is_right_censored(self) -> bool:
        return self.rows.entry is None and not (self.rows.kind >= LEFT).any()


def groups_of(fit: FitRecord, by: Any) -> list[Group]:
    """One group for each value of `by`; with None, for each setting of the covariates."""
    model = fit.model
    rows = replace(model.likelihood.rows.without_designs(), offset=None)
    setting = fit.setting(fit.model.source)
    if by is None and not model.likelihood.rows.has_covariates:
        return [Group("", rows, setting)]
    settings = _setting_codes(setting, len(rows.kind))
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
        if np.ptp(settings[members]):
            raise DataError(
                f"The units with {label} differ in their covariates, so they have no one "
                "line. Use by=True for a line for each setting of the covariates."
            )
        groups.append(Group(label, rows.subset(members), setting.of_units(members[:1])))
    return groups


def _setting_codes(setting: Setting, n_rows: int) -> Array:
    """A number for each unit, shared by those whose covariates agree up to rounding."""
    columns = [column for part in setting.covariates for column in part.T]
    codes = np.zeros(n_rows, dtype=int)
    for column in columns + ([] if setting.offset is None else [setting.offset]):
        values, place = np.unique(column, return_inverse=True)
        level = np.append(0, np.diff(values) > ROUNDING * np.abs(values).max()).cumsum()
        codes = pd.factorize(codes * len(values) + level[place])[0]
    return codes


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
