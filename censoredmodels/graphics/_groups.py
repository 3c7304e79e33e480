"""Split a fit into the groups of units that a plot shows, each with one distribution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._censoring.ranks import plotting_positions
from .._censoring.rows import LEFT, RIGHT, Rows
from .._censoring.turnbull import Turnbull, turnbull
from .._errors import DataError
from .._inference.intervals import Request
from .._inference.predictions import Setting, prediction
from .._models.labels import labels_by_row
from .._numeric import Array, Pair, quiet

_MOST_GROUPS = 10


@dataclass
class Group:
    label: str
    rows: Rows
    setting: Setting

    @quiet
    def curve(self, which: str, at: Array) -> Array:
        quantity = prediction(self.setting, which, at, None)
        return quantity.natural(quantity.centre)

    @quiet
    def band(self, results: Any, which: str, at: Array, alpha: float, method: str) -> Array:
        quantity = prediction(self.setting, which, at, None)
        return results._intervals([quantity], Request(alpha, method)).T

    def times(self) -> Array:
        """The finite ends of the rows."""
        ends = np.append(*self.rows.bounds())
        return ends[np.isfinite(ends) & (ends > (0 if self.setting.spec.log_time else -np.inf))]

    def nonparametric(self) -> tuple[Turnbull, float]:
        """Turnbull's estimate, and the fitted survival to the earliest entry, its start."""
        rows = self.rows
        (lower,), (upper,) = rows.bounds()
        first = -np.inf if rows.entry is None else rows.entry.min()
        start = self.curve("sf", np.array([first]))[0] if first > -np.inf else 1.0
        return quiet(turnbull)(lower, upper, rows.counts[0], rows.entry), start

    @quiet
    def points(self) -> Pair:
        """The times and probabilities of the probability plot."""
        if not (self.rows.kind != RIGHT).any():
            return np.empty(0), np.empty(0)
        if self.rows.entry is None:
            positions = plotting_positions(self.rows)
            shown = positions.plotted > 0
            return positions.point_time[shown], positions.mean_point[shown]
        estimate, start = self.nonparametric()
        shown = (estimate.mass > 1e-9) & np.isfinite(estimate.upper)
        halfway = estimate.mass.cumsum() - estimate.mass / 2
        return estimate.upper[shown], 1 - start * (1 - halfway[shown])

    @property
    def is_right_censored(self) -> bool:
        return self.rows.entry is None and not (self.rows.kind >= LEFT).any()


def groups_of(results: Any, by: Any) -> list[Group]:
    """One group for each value of `by`; with None, for each setting of the covariates."""
    model = results.model
    rows = replace(model._likelihood.rows, design=None, scale_design=None, offset=None)
    setting = results._setting_of_likelihood_rows()
    predictors = np.column_stack(
        [np.broadcast_to(values, len(rows.kind)) for values in setting.predictors()]
    )
    if by is None and not model._likelihood.rows.has_covariates:
        return [Group("", rows, setting)]
    if by is None or by is True:
        codes, labels = _distinct_settings(model, setting, predictors)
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
        if not np.allclose(predictors[members], predictors[members[0]], rtol=1e-12):
            raise DataError(
                f"The units with {label} differ in their covariates, so they have no one "
                "line. Use by=True for a line for each setting of the covariates."
            )
        groups.append(Group(label, rows.subset(members), setting.of_units(members[:1])))
    return groups


def _distinct_settings(model: Any, setting: Setting, predictors: Array) -> tuple[Array, list[str]]:
    """Units with the same distribution, labelled by the variables of the first of them."""
    _, first, codes = np.unique(
        predictors.round(12), axis=0, return_index=True, return_inverse=True
    )
    codes, first = first.argsort().argsort()[codes.ravel()], np.sort(first)
    table_rows = first if model._source is None else model._source[first]
    if model._formula is not None:
        frame = pd.DataFrame(model._formula.columns)
    else:
        frame = pd.DataFrame(model.exog, columns=model._outline.columns["exog"])
    if setting.offset is not None:
        frame["offset"] = model.offset
    frame = frame.loc[:, frame.nunique() > 1].iloc[table_rows[: _MOST_GROUPS + 1]]
    labels = [
        ", ".join(
            f"{k} = {v:.4g}" if isinstance(v, float) else f"{k} = {v}" for k, v in row.items()
        )
        for row in frame.to_dict("records")
    ]
    return codes, labels + [""] * (len(first) - len(labels))
