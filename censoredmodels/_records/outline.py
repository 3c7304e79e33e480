"""What a model remembers about its data, even once the data is removed."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._errors import DataError, listing
from .._input.expand import Expansion, is_intercept
from .._input.table import Table, is_matrix
from .._likelihood.spec import Spec
from .._rows.design import default_names
from .._rows.modes import failures_by_mode
from .._rows.rows import EXACT, RIGHT
from .family import Family

#: Fits saved in format 1 did not keep theirs.
UNKNOWN_LIMITS = {"left": np.nan, "right": np.nan}


@dataclass
class Outline:
    endog_name: str
    #: The column names of "exog", "exog_scale" and any shape's covariates.
    columns: dict[str, list[str]]
    #: Which of them have covariates, and which came with names of their own.
    varying: list[str]
    named: list[str]
    labelled: bool
    has_offset: bool
    #: Units that are exact, right, left and interval censored, and that entered late.
    counts: list[float]
    late_entries: float
    whole_counts: bool
    n_dropped: int
    #: The scheme, the case that occurred and the stopping time, in words.
    scheme_text: str | None
    #: Whether the covariates of the location, of log sigma and of any shapes span a constant.
    #: The model's record fills this in, once it knows the rows that count.
    constants: tuple[bool, ...] = (True, True)
    right_truncated: float = 0.0
    #: "left" and "right", where given: the value that all rows share, or else NaN.
    limits: dict[str, float] = field(default_factory=dict)
    #: Whether there are sampling weights.
    weighted: bool = False
    #: The failures by each mode, and then by an unknown one; empty without modes.
    by_mode: list[float] = field(default_factory=list)
    #: The fields of `GroupCounts`, which the model's record fills in; empty without groups.
    groups: dict[str, Any] = field(default_factory=dict)
    #: The columns of "exog" that a history changes, and "the offset" if it changes that.
    changing: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, table: Table, expansion: Expansion) -> Outline:
        rows = expansion.rows
        plan = expansion.plan
        columns = {}
        varying = []
        named = []
        for side in dict.fromkeys(["exog", "exog_scale", *filter(is_matrix, table.columns)]):
            matrix = table.columns.get(side)
            names = table.names.get(side)
            if matrix is not None and not matrix.shape[1]:
                raise DataError(f"{side} has no columns. For an intercept alone, leave it out.")
            columns[side] = names or (["const"] if matrix is None else default_names(matrix))
            if not is_intercept(matrix) or (side == "exog" and _changes_exog(table)):
                varying.append(side)
            if names:
                named.append(side)
        weight = None if rows.weight is None else rows.weight[0]
        late = 0.0 if rows.entry is None else rows.counts[0] @ (rows.entry > -np.inf)
        truncated = 0.0 if rows.cutoff is None else rows.counts[0] @ (rows.cutoff < np.inf)
        stop = None
        if plan is not None:
            stop = f"{plan.label}, {plan.describe_stop(np.sort(table.time))}"
        limits = {
            side: float(x[0]) if (x == x[0]).all() else np.nan for side, x in table.limits.items()
        }
        return cls(
            endog_name=table.names["endog"],
            columns=columns,
            varying=varying,
            named=named,
            labelled=table.index is not None,
            has_offset="offset" in table.columns,
            counts=np.bincount(rows.seen_kind, weight, minlength=4).tolist(),
            late_entries=float(late),
            changing=_changing(table, columns["exog"]),
            whole_counts=bool(rows.has_whole_counts),
            n_dropped=table.n_dropped,
            scheme_text=stop,
            right_truncated=float(truncated),
            limits=UNKNOWN_LIMITS if table.has_limits and not limits else limits,
            weighted="sampling_weights" in table.columns,
            by_mode=[] if rows.modes is None else failures_by_mode(rows)[0].tolist(),
        )

    @property
    def nobs(self) -> float:
        units = sum(self.counts)
        return round(units) if self.whole_counts else units

    @property
    def failures(self) -> float:
        return self.counts[EXACT] + sum(self.counts[2:])

    @property
    def survivors(self) -> float:
        return self.counts[RIGHT]

    def parameter_names(self, spec: Spec, family: Family) -> list[str]:
        names = []
        for predictor in spec.free:
            side = family.sides.get(predictor)
            columns = ["const"]
            if side is not None and side in ("exog", *self.varying):
                columns = self.columns[side]
            names += family.coefficient_names(predictor, columns)
        if len(set(names)) < len(names):
            repeated = listing(name for name, count in Counter(names).items() if count > 1)
            raise DataError(f"Two parameters would be named {repeated}. Rename the column.")
        return names


def _changes_exog(table: Table) -> bool:
    return table.history is not None and bool(table.history.steps.changing.any())


def _changing(table: Table, names: list[str]) -> list[str]:
    if table.history is None:
        return []
    steps = table.history.steps
    changing = [names[place] for place in np.flatnonzero(steps.changing)]
    return [*changing, "the offset"] if steps.offset.any() else changing
