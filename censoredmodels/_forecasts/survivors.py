"""The data's survivors, in cohorts."""

from dataclasses import dataclass, replace

import numpy as np

from .._errors import DataError
from .._intervals.request import Request
from .._numeric import Array
from .._predictions.units import Setting, fitted_setting
from .._records import needs
from .._records.fit import FitRecord

#: What any analysis of the survivors needs.
NEEDS = (
    needs.DATA,
    needs.SURVIVORS,
    replace(needs.WHOLE_COUNTS, error=DataError),
    needs.FINITE_ESTIMATE,
)
INSTEAD = "For the chance that each unit fails, use predict(which='cdf', t=..., given=...)."


@dataclass
class Survivors:
    """Cohorts of units that share an age, covariates, and any group and right truncation time."""

    #: A row of the expansion for each.
    row: Array
    age: Array
    cutoff: Array | None
    count: Array
    setting: Setting

    @classmethod
    def of(cls, fit: FitRecord) -> "Survivors":
        # The expansion, unlike the likelihood, has the units that have only just started.
        expansion = fit.model.expansion()
        rows = expansion.rows
        setting = replace(fitted_setting(fit, expansion.source), group=rows.group)
        running = np.flatnonzero(rows.running & (rows.counts[0] > 0))
        columns = [rows.time[0], *(column for part in setting.covariates for column in part.T)]
        columns += [x for x in (setting.offset, rows.cutoff, rows.group) if x is not None]
        keys = np.column_stack(np.broadcast_arrays(*columns))[running]
        _, first, cohort = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        row = running[first]
        return cls(
            row=row,
            age=rows.time[0, row],
            cutoff=None if rows.cutoff is None else rows.cutoff[row],
            count=np.bincount(cohort.ravel(), rows.counts[0, running]).astype(np.int64),
            setting=setting.of_units(row),
        )

    def younger_than(self, age: float) -> "Survivors":
        kept = np.flatnonzero(self.age < age)
        return Survivors(
            row=self.row[kept],
            age=self.age[kept],
            cutoff=self.cutoff_of(kept),
            count=self.count[kept],
            setting=self.setting.of_units(kept),
        )

    def cutoff_of(self, cohorts: Array) -> Array | None:
        return None if self.cutoff is None else self.cutoff[cohorts]


def note_how_they_were_sampled(fit: FitRecord, request: Request) -> None:
    if fit.n_clusters:
        request.note(
            "These bounds allow for the clusters in the estimates, but take the survivors as "
            "independent. If a cluster's units tend to fail together, they are too short."
        )
    sampling = fit.likelihood.rows.sampling
    if sampling is not None and np.ptp(sampling) > 0:
        request.note(
            "With sampling_weights, this counts only the sampled survivors, not the units that "
            "they stand for. For those, add up predict(which='cdf', t=..., given=...) with the "
            "weights, or give the weights as freq_weights if they are counts."
        )
