"""The record of a model: a family, what is held fixed, and the data."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, EstimationError, listing
from .._input.expand import Expansion, expand, informative_rows, refuse_dropped_rows
from .._input.formula import Formula
from .._input.frames import private_copy
from .._input.resolve import Resolved
from .._input.table import Table
from .._likelihood.choice import likelihood_of
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import SHAPE
from .._numeric import Array
from .._rows.rows import Rows
from .._schemes.counts import Complete
from .._schemes.plans import Plan
from .._schemes.scheme import MAX_UNITS, Scheme, plan_of
from .._simulation.replay import Conditions
from .family import Family
from .grouping import checked_groups
from .outline import Outline


class ModelRecord:
    """Made from an outline alone, it has no data, and says so where that is needed."""

    formula: Formula | None = None
    #: The frame that the formula was given.
    frame: pd.DataFrame | None = None
    #: The table row of each row of the likelihood; None if they correspond one to one.
    source: Array | None = None
    #: The plan of the scheme that was declared, or that a table of removals spells out.
    plan: Plan | None = None
    has_data = False

    def __init__(
        self, family: Family, data: Table | Outline, scheme: Scheme | None, fixed: Any
    ) -> None:
        self.family = family
        self.scheme = scheme
        self.spec = family.spec(fixed)
        self.fixed = {} if fixed is None else {name: float(v) for name, v in fixed.items()}
        self.outline = data if isinstance(data, Outline) else self._read(data)
        for predictor, side in self.varying().items():
            if predictor not in self.spec.free:
                name = family.name_of(predictor)
                cause = f"fixed holds {name!r}" if name else "this family has no free sigma"
                raise DataError(f"{side} cannot have covariates, because {cause}.")
        columns = self.outline.columns
        self.slices = self.spec.slices(
            {i: len(columns[x]) for i, x in family.sides.items() if x in columns}
        )
        self.names = self.outline.parameter_names(self.spec, family)

    def varying(self, outline: Outline | None = None) -> dict[int, str]:
        """The predictors that have covariates, with the argument that holds them."""
        varying = (outline or self.outline).varying
        return {i: side for i, side in self.family.sides.items() if side in varying}

    def _read(self, table: Table) -> Outline:
        expansion = expand(table, self.spec.is_lifetime, self.scheme)
        outline = Outline.of(table, expansion)
        rows, self.source = informative_rows(
            table, expansion, self.spec.is_lifetime, outline.columns, self.varying(outline)
        )
        self._place_knots(rows)
        self._check_threshold(rows)
        self._check_cure(rows)
        if rows.group is not None:
            outline.groups = checked_groups(self.spec, rows, table)._asdict()
        designs = (rows.design, rows.scale_design, *rows.shape_designs.values())
        outline.constants = tuple(design is None or design.spans_constant for design in designs)
        self._data, self.plan = (table, likelihood_of(self.spec, rows)), expansion.plan
        self.has_data = True
        return outline

    def _place_knots(self, rows: Rows) -> None:
        """A failure counts at the time by which it was found."""
        scale = self.family.time_scale
        # Held coefficients need no failures, so then known knots can stand as they are.
        is_partly_held = any(value is not None for value in self.spec.held[self.spec.scale_shapes])
        if not scale.shapes or (scale.knots and is_partly_held):
            return
        failed = ~rows.running & (rows.counts[0] > 0)
        placed = scale.placed(rows.last_time[0, failed], rows.units[0, failed])
        if placed is not scale:
            self.family = self.family.on_scale(placed)
            self.spec = self.family.spec(self.fixed)

    def _check_threshold(self, rows: Rows) -> None:
        threshold = self.fixed.get("threshold") if self.spec.has_threshold else None
        if threshold is None:
            return
        first = rows.last_time[0, ~rows.running].min(initial=np.inf)
        if threshold >= first:
            raise DataError(
                f"fixed['threshold'] must lie below the first failure, at {first:.10g}."
            )

    def _check_cure(self, rows: Rows) -> None:
        all_cut_off = rows.cutoff is not None and (rows.cutoff < np.inf).all()
        if all_cut_off and self.spec.cure in self.spec.free:
            raise DataError(
                "With right_truncation on every row, only units that fail are in the data, so "
                "they say nothing of 'cure'. Leave it out, or hold it with fixed={'cure': ...}."
            )

    @property
    def level_shape(self) -> int | None:
        """The place in `params` of a lone shape whose score vanishes at 0, as a skew's does."""
        lone = self.spec.has_level_shape and SHAPE not in self.varying()
        return self.slices[SHAPE].start if lone else None

    def attach_formula(self, found: Resolved, data: pd.DataFrame) -> None:
        table = self.table
        refuse_dropped_rows(self.scheme, found.n_dropped)
        table.kept = found.kept
        table.n_given = len(data)
        table.n_dropped = self.outline.n_dropped = found.n_dropped
        self.formula = found.formula
        self.frame = private_copy(data)

    def without_data(self) -> ModelRecord:
        bare = ModelRecord(self.family, self.outline, self.scheme, self.fixed)
        bare.formula = self.formula and self.formula.without_data()
        return bare

    def require_data(self) -> tuple[Table, Likelihood]:
        if not self.has_data:
            raise EstimationError(
                "This needs the data, which remove_data() has discarded. Fit the model again."
            )
        return self._data

    @property
    def table(self) -> Table:
        return self.require_data()[0]

    @property
    def likelihood(self) -> Likelihood:
        return self.require_data()[1]

    def expansion(self) -> Expansion:
        return expand(self.table, self.spec.is_lifetime, self.scheme)

    def row_labels(self) -> pd.Index:
        """The label, or else the place, of the table row behind each row of the expansion."""
        table = self.table
        index = pd.RangeIndex(len(table.time)) if table.index is None else table.index
        return self.expansion().of_rows(index)

    @cached_property
    def conditions(self) -> Conditions:
        """How the data was censored. One sample that nothing could censor is Complete(n)."""
        table = self.table
        outline = self.outline
        source = self.source
        if self.plan is not None:
            return Conditions(self.plan, self.plan.count_driven)
        censored = table.has_limits or table.kind.any() or self.likelihood.rows.is_truncated
        if censored or not outline.whole_counts or outline.weighted:
            limits = {k: x if source is None else x[source] for k, x in table.limits.items()}
            return Conditions(limits=limits)
        plain = self.likelihood.rows.are_one_sample
        if plain and outline.failures == outline.nobs <= MAX_UNITS:
            return Conditions(plan_of(Complete(int(outline.nobs))), count_driven=True)
        return Conditions(count_driven=True)

    def checked(self, params: Any, name: str = "params") -> Array:
        names = self.names
        if isinstance(params, pd.Series) and set(params.index) == set(names):
            params = params[names]
        labels = params.index if isinstance(params, pd.Series) else ()
        if any(a != b and a in names for a, b in zip(labels, names, strict=False)):
            raise DataError(f"{name} must be one number for each of {listing(names)}, so labelled.")
        try:
            values = np.array(params, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            values = np.empty((0, 0))
        if values.shape != (len(names),):
            raise DataError(f"{name} must be one number for each of {listing(self.names)}.")
        return values
