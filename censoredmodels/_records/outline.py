"""What a model remembers about its data, even once the data is removed."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from .._errors import DataError, listing
from .._input.expand import Expansion, is_intercept
from .._input.table import Table
from .._likelihood.spec import LOCATION, LOG_SIGMA, SHAPE, Spec
from .._numeric import Array
from .._rows.design import constant_column
from .._rows.rows import EXACT


@dataclass
class Outline:
    endog_name: str
    #: The column names of "exog" and of "exog_scale".
    columns: dict[str, list[str]]
    #: Which of the two have covariates, and which came with names of their own.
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
    #: Whether the covariates of the location, and of log sigma, span a constant.
    constants: tuple[bool, ...] = (True, True)

    @classmethod
    def of(cls, table: Table, expansion: Expansion) -> Outline:
        rows, plan = expansion.rows, expansion.plan
        columns, varying, named = {}, [], []
        for side in ("exog", "exog_scale"):
            matrix, names = table.columns.get(side), table.names.get(side)
            if matrix is not None and not matrix.shape[1]:
                raise DataError(f"{side} has no columns. For an intercept alone, leave it out.")
            columns[side] = names or (["const"] if matrix is None else _default_names(matrix))
            varying += [] if is_intercept(matrix) else [side]
            named += [side] if names else []
        weight = None if rows.weight is None else rows.weight[0]
        late = 0.0 if rows.entry is None else rows.counts[0] @ (rows.entry > -np.inf)
        stop = None
        if plan is not None:
            stop = f"{plan.label}, {plan.describe_stop(np.sort(table.time))}"
        return cls(
            table.names["endog"],
            columns,
            varying,
            named,
            table.index is not None,
            "offset" in table.columns,
            np.bincount(rows.kind, weight, minlength=4).tolist(),
            float(late),
            bool(rows.has_whole_counts),
            table.n_dropped,
            stop,
        )

    @property
    def nobs(self) -> float:
        units = sum(self.counts)
        return round(units) if self.whole_counts else units

    @property
    def failures(self) -> float:
        return self.counts[EXACT] + sum(self.counts[2:])

    @property
    def varying_predictors(self) -> dict[int, str]:
        """The predictors that have covariates, with the argument that holds them."""
        sides = {LOCATION: "exog", LOG_SIGMA: "exog_scale"}
        return {predictor: side for predictor, side in sides.items() if side in self.varying}

    def slices(self, spec: Spec) -> dict[int, slice]:
        return spec.slices([len(self.columns["exog"]), len(self.columns["exog_scale"]), 1])

    def parameter_names(self, spec: Spec, shape_name: str) -> list[str]:
        scale = [
            "log_sigma" if name in ("Intercept", "const") else f"log_sigma_{name}"
            for name in self.columns["exog_scale"]
        ]
        scale = scale if "exog_scale" in self.varying else ["log_sigma"]
        groups = {LOCATION: self.columns["exog"], LOG_SIGMA: scale, SHAPE: [shape_name]}
        names = [name for predictor in spec.free for name in groups[predictor]]
        if len(set(names)) < len(names):
            repeated = listing(name for name, count in Counter(names).items() if count > 1)
            raise DataError(f"Two parameters would be named {repeated}. Rename the column.")
        return names


def _default_names(matrix: Array) -> list[str]:
    """const, x1, x2 and so on, as statsmodels names the columns of an array."""
    constant = constant_column(matrix)
    names = [f"x{i + 1}" for i in range(matrix.shape[1] - (constant is not None))]
    if constant is not None:
        names.insert(constant, "const")
    return names
