"""Censored rows: the one form in which every estimator sees data."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .._numeric import Array, Pair, row_codes
from .design import Design
from .steps import Courses

EXACT, RIGHT, LEFT, INTERVAL = range(4)
KIND_NAMES = ("exact", "right", "left", "interval")


def pick(values: Array, samples: Array | slice) -> Array:
    """Some samples of an array whose batch axis may have length 1, shared by all."""
    return values if len(values) == 1 else values[samples]


def last_time(kind: Array, time: Array, upper: Array | None) -> Array:
    """The last time at which each row was seen: an interval's upper end, else its time."""
    return time if upper is None else np.where(kind == INTERVAL, upper, time)


@dataclass
class Rows:
    """A batch of samples that have the same kind of censoring in each row.

    `time`, `upper` and `weight` are (samples, rows); a first axis of length 1 is shared
    by all samples. Samples of unequal length are padded with rows of weight 0.
    """

    kind: Array
    #: The failure time, the censoring time, or an interval's lower end.
    time: Array
    #: The intervals' upper ends; None if there are no intervals.
    upper: Array | None = None
    weight: Array | None = None
    #: Left truncation times, -inf where there is none.
    entry: Array | None = None
    offset: Array | None = None
    #: None stands for an intercept alone.
    design: Design | None = None
    scale_design: Design | None = None
    #: Whether a scheme laid the rows out in the order of events, so ranks are known.
    ordered: bool = False
    #: Right truncation times, inf where there is none. A survivor's row ends at its own.
    cutoff: Array | None = None
    #: The covariates of shapes, by their place among the predictors.
    shape_designs: dict[int, Design] = field(default_factory=dict)
    #: The sampling weight of each row's units, which is a factor of `weight`.
    sampling: Array | None = None
    #: Which rows are survivors, where right truncation has closed their upper ends.
    still_running: Array | None = None
    #: Each row's share of failures by each mode and then by an unknown one, as
    #: (samples or 1, rows, modes + 1). None if the model has no modes.
    modes: Array | None = None
    #: The code, from 0, of the group with which each row shares a random intercept.
    group: Array | None = None
    #: How the covariates change; `design` and `offset` are then those of the first steps.
    history: Courses | None = None

    @property
    def n_samples(self) -> int:
        return max(len(self.time), 1 if self.weight is None else len(self.weight))

    @property
    def counts(self) -> Array:
        return np.ones((1, len(self.kind))) if self.weight is None else self.weight

    @property
    def units(self) -> Array:
        """`counts` without the sampling weights."""
        return self.counts if self.sampling is None else (self.counts / self.sampling).round(9)

    @property
    def designs(self) -> dict[int, Design]:
        """The covariates of each predictor that has any."""
        first = {i: design for i, design in enumerate((self.design, self.scale_design)) if design}
        return first | self.shape_designs

    @property
    def has_covariates(self) -> bool:
        return bool(self.designs) or self.offset is not None

    @property
    def are_one_sample(self) -> bool:
        """Whether all the units are alike and independent."""
        return not self.has_covariates and self.group is None

    def without_designs(self) -> Rows:
        history = self.history and self.history.of_offset()
        return replace(self, design=None, scale_design=None, shape_designs={}, history=history)

    def like(self, unit: Rows) -> Rows:
        """The same rows, all with the covariates of the first row of `unit`."""
        if not unit.has_covariates:
            return self
        copies = unit.subset(np.zeros(len(self.kind), dtype=int))
        return replace(self, design=copies.design, offset=copies.offset, history=copies.history)

    @property
    def is_truncated(self) -> bool:
        return self.entry is not None or self.cutoff is not None

    @property
    def running(self) -> Array:
        """Whether each row's units had not failed when last seen."""
        running = self.kind == RIGHT
        return running if self.still_running is None else running | self.still_running

    @property
    def seen_kind(self) -> Array:
        """`kind`, but a survivor is RIGHT even if right truncation closes its upper end."""
        return np.where(self.running, RIGHT, self.kind)

    @property
    def has_whole_counts(self) -> bool:
        return self.weight is None or not (self.weight % 1).any()

    @property
    def last_time(self) -> Array:
        return last_time(self.kind, self.time, self.upper)

    @property
    def failures(self) -> Array:
        """The units of each sample that are known to have failed."""
        return self.counts @ ~self.running

    def settings(self) -> Array:
        """A code from 0 for each row, which rows with the same covariates and group share."""
        parts = [design.matrix for design in self.designs.values()]
        if self.offset is not None:
            parts.append(self.offset)
        if self.group is not None:
            parts.append(self.group)
        if self.history is not None:
            parts.append(self.history.course)
        return row_codes(*parts) if parts else np.zeros(len(self.kind), dtype=int)

    def bounds(self) -> Pair:
        """Each row's lower and upper end; open ends are infinite."""
        lower = np.where(self.kind == LEFT, -np.inf, self.time)
        return lower, np.where(self.kind == RIGHT, np.inf, self.last_time)

    def samples(self, which: Array | slice) -> Rows:
        """Some samples of the batch."""
        return replace(
            self,
            time=pick(self.time, which),
            upper=None if self.upper is None else pick(self.upper, which),
            weight=None if self.weight is None else pick(self.weight, which),
            modes=None if self.modes is None else pick(self.modes, which),
        )

    def subset(self, which: Array | slice) -> Rows:
        """Some rows of every sample."""

        def part_of(values: Array | None) -> Array | None:
            return None if values is None else values[..., which]

        return Rows(
            kind=self.kind[which],
            time=self.time[:, which],
            upper=part_of(self.upper),
            weight=part_of(self.weight),
            entry=part_of(self.entry),
            offset=part_of(self.offset),
            design=self.design and self.design.subset(which),
            scale_design=self.scale_design and self.scale_design.subset(which),
            cutoff=part_of(self.cutoff),
            shape_designs={i: design.subset(which) for i, design in self.shape_designs.items()},
            sampling=part_of(self.sampling),
            still_running=part_of(self.still_running),
            modes=None if self.modes is None else self.modes[:, which],
            history=self.history and self.history.subset(which),
            group=part_of(self.group),
        )
