"""Gather the estimates of all groups, in batches or one by one, and lay them out as a table."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError, listing
from .._estimators import outcome as codes
from .._likelihood.spec import LOCATION
from .._model.estimation import why_no_estimate
from .._numeric import Array, Values, quiet
from .._records.model import ModelRecord
from .._records.parameters import Natural
from .._simulation.workers import run_tasks
from .alone import Outcome, fit_alone
from .batch import Batch, can_batch, fit_batch, most_samples
from .keys import Grouping
from .padding import padded
from .recipe import Recipe, Sample

_GROUPS_A_TASK = 25
_UNSETTLED = ""
_OTHER_BASELINE = (
    "This group lacks the reference level of a factor, so its coefficients would not mean what "
    "the columns do. Choose a reference that every group has, or look at fits[key]."
)


class _Estimate(NamedTuple):
    """A parameter in the table, for each group or for all alike."""

    name: str
    value: Values
    error: Values


class Estimates:
    """A row for each group, in the parameters of the model of the whole frame."""

    def __init__(self, whole: ModelRecord, grouping: Grouping) -> None:
        self._whole = whole
        self._grouping = grouping
        self._count = count = len(grouping.keys)
        self.params = np.full((count, len(whole.names)), np.nan)
        #: Whether a batch found the estimates, which then share the whole's coding of covariates.
        self.in_batch = np.zeros(count, dtype=bool)
        self._errors = np.full_like(self.params, np.nan)
        self._llf = np.full(count, np.nan)
        self._reasons = np.full(count, _UNSETTLED, dtype=object)
        #: The group of each row of the whole's table, which lacks the rows that were dropped.
        self._group = grouping.of_row[whole.table.kept]
        expansion = whole.expansion()
        group = expansion.of_rows(self._group)
        counts = expansion.rows.counts[0]
        self._units = np.bincount(group, counts, count)
        self._failures = np.bincount(group, np.where(expansion.rows.running, 0, counts), count)

    def fit_in_batches(self, n_jobs: int | None, advance: Callable[[int], None]) -> None:
        """Settle the groups that have a regular peak, or plainly none."""
        whole = self._whole
        rows = whole.likelihood.rows
        if not can_batch(whole.spec, rows):
            return
        group = self._group if whole.source is None else self._group[whole.source]
        batches = list(padded(rows, group, self._count, most_samples(whole.spec)))
        tasks = ((groups,) for groups in batches)
        found = run_tasks(partial(fit_batch, whole.spec), tasks, n_jobs)
        for (members, _, _), batch in zip(batches, found, strict=True):
            self._take_batch(members, batch)
            advance(int(np.count_nonzero(self._reasons[members] != _UNSETTLED)))

    def _take_batch(self, members: Array, batch: Batch) -> None:
        # Counts that add up to less than one unit are left for the group's own fit to refuse.
        counted = self._units[members] >= 1
        clean = batch.clean & counted
        self.params[members[clean]] = batch.params[clean]
        self.in_batch[members[clean]] = True
        self._errors[members[clean]] = batch.errors[clean]
        self._llf[members[clean]] = batch.llf[clean]
        self._reasons[members[clean]] = "ok"
        for code in set(batch.degeneracy) - {codes.FOUND}:
            hopeless = members[(batch.degeneracy == code) & counted]
            self._reasons[hopeless] = why_no_estimate(self._whole, "mle", code)

    def fit_one_by_one(
        self, recipe: Recipe, sample: Sample, n_jobs: int | None, advance: Callable[[int], None]
    ) -> None:
        """Settle the groups that are left."""
        left = np.flatnonzero(self._reasons == _UNSETTLED)
        if not left.size:
            return
        rows = self._grouping.rows()
        in_use = self._columns_in_use()
        shares = np.split(left, range(_GROUPS_A_TASK, len(left), _GROUPS_A_TASK))
        tasks = (([sample.take(rows[place]) for place in share],) for share in shares)
        found = run_tasks(partial(fit_alone, recipe), tasks, n_jobs)
        for share, outcomes in zip(shares, found, strict=True):
            for place, outcome in zip(share, outcomes, strict=True):
                self._take(place, outcome, in_use[place])
            advance(len(share))

    def _columns_in_use(self) -> Array:
        """For each group and parameter, whether its column is anywhere other than 0."""
        whole = self._whole
        in_use = np.ones(self.params.shape, dtype=bool)
        for predictor, side in whole.varying().items():
            start = whole.slices[predictor].start
            for place, column in enumerate(whole.table.columns[side].T, start):
                in_use[:, place] = np.bincount(self._group[column != 0], minlength=self._count) > 0
        if whole.table.history is not None:
            # The table has only the first steps, in which such a column may be 0.
            in_use[:, np.flatnonzero(whole.table.history.steps.changing)] = True
        return in_use

    def _take(self, place: int, outcome: Outcome, in_use: Array) -> None:
        self._reasons[place] = outcome.reason
        if not np.isnan(outcome.units):
            self._units[place] = outcome.units
            self._failures[place] = outcome.failures
        if outcome.params is None:
            return
        names = pd.Index(self._whole.names)
        own_names = outcome.params.index
        columns = names.get_indexer(own_names)
        if (columns < 0).any():
            self._reasons[place] = (
                f"This group has coefficients of its own, {listing(own_names[columns < 0], 3)}, "
                "for which the table has no column. Give the levels the same names in every "
                "group, as labels= does in pd.qcut, or look at fits[key]."
            )
        elif (in_use & ~names.isin(own_names)).any():
            self._reasons[place] = _OTHER_BASELINE
        else:
            self.params[place, columns] = outcome.params
            self._errors[place, columns] = outcome.errors
            self._llf[place] = outcome.llf

    @quiet
    def table(self) -> pd.DataFrame:
        columns: list[tuple[str, Values]] = []
        for parameter in self._whole.family.parameters:
            for estimate in self._estimates_of(parameter):
                columns.append((estimate.name, estimate.value))
                columns.append((f"{estimate.name}_se", estimate.error))
        count_type = int if self._whole.outline.whole_counts else float
        columns += [
            ("llf", self._llf),
            ("units", self._units.astype(count_type)),
            ("failures", self._failures.astype(count_type)),
            ("outcome", self._reasons),
        ]
        names = pd.Index([name for name, _ in columns])
        if names.has_duplicates:
            raise DataError(
                f"The table would have two columns {listing(names[names.duplicated()])}. "
                "Rename the covariate."
            )
        return pd.DataFrame(dict(columns), self._grouping.keys)

    def _estimates_of(self, parameter: Natural) -> list[_Estimate]:
        """A natural parameter, or its coefficients if it differs among a group's units."""
        whole = self._whole
        predictor = parameter.predictor
        part = whole.slices.get(predictor)
        if part is None:
            return [_Estimate(parameter.name, parameter.value(whole.spec.held[predictor]), 0.0)]
        if predictor in whole.varying() or (predictor == LOCATION and whole.outline.has_offset):
            return [
                _Estimate(whole.names[place], self.params[:, place], self._errors[:, place])
                for place in range(part.start, part.stop)
            ]
        coefficient = self.params[:, part.start]
        # The delta method.
        error = parameter.slope(coefficient) * self._errors[:, part.start]
        return [_Estimate(parameter.name, parameter.value(coefficient), error)]
