"""Run a study's replicates: their estimates, and the limits of their intervals."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import special

from .._errors import EstimationError
from .._intervals.batch import Maxima
from .._intervals.equivariant import limits_like
from .._intervals.methods import intervals
from .._intervals.quantities import Quantity
from .._likelihood.choice import likelihood_of
from .._likelihood.likelihood import Likelihood
from .._numeric import Array, quiet
from .._progress import progress
from .._records.fit import FitRecord
from .._rows.rows import Rows
from .._simulation.chunks import Chunks
from .._simulation.workers import run_tasks
from .._warn import collected
from .designs import StudyDesign
from .routes import Cell, Interval, Method, Route, example_of, fit_of, refuse_impossible, route_of
from .targets import Subject

# The replicates that take their limits from an example at once, and those if each costs work.
_SHARED_AT_ONCE = 2**16
_COSTLY_AT_ONCE = 64


class Remark(NamedTuple):
    """A warning or an error that an interval gave, under the labels of its method and its own."""

    method: str
    interval: str
    is_error: bool


@dataclass
class Replicates:
    """All that a study found. What does not exist is NaN."""

    #: For each method, (replicates, parameters).
    params: dict[str, Array]
    #: For each cell, (replicates, 2).
    bounds: dict[Cell, Array]
    #: How many replicates had each kind of remark, and the words of the first.
    counts: Counter[Remark] = field(default_factory=Counter)
    words: dict[Remark, str] = field(default_factory=dict)

    def note(self, remark: Remark, words: str, count: int = 1) -> None:
        self.counts[remark] += count
        self.words.setdefault(remark, words)

    def has_estimate(self, method: str) -> Array:
        return np.asarray(~np.isnan(self.params[method]).any(1))


class _Alone(NamedTuple):
    """What the fits of one replicate gave."""

    replicate: int
    bounds: list[Array]
    remarks: dict[Remark, str]


@dataclass
class _Work:
    """What the workers need; it holds no fit, so that it can be sent to them."""

    design: StudyDesign
    methods: Mapping[str, Method]
    intervals: Mapping[str, Interval]
    cells: list[Cell]
    #: Those that are found with the estimates.
    batched: list[Cell]

    def of_chunk(self, size: int, rng: np.random.Generator) -> Array:
        """Each method's parameters, and then the bounds of each batched cell, side by side."""
        likelihood = likelihood_of(self.design.spec, self.design.sampler(size, rng))
        params = {
            label: each.estimator(likelihood).or_nan() for label, each in self.methods.items()
        }
        bounds: dict[Cell, Array] = {}
        for label, estimates in params.items():
            bounds |= self._on_the_batch(likelihood, label, estimates)
        return np.hstack([*params.values(), *(bounds[cell] for cell in self.batched)])

    def _on_the_batch(self, likelihood: Likelihood, label: str, params: Array) -> dict[Cell, Array]:
        cells = [cell for cell in self.batched if cell.method == label]
        bounds = {cell: np.full((len(params), 2), np.nan) for cell in cells}
        found = np.flatnonzero(~np.isnan(params).any(1))
        if not cells or not found.size:
            return bounds
        maxima = Maxima(likelihood.of_samples(found), params[found])
        for cell in cells:
            interval = self.intervals[cell.interval]
            limits_of = maxima.wald_limits if interval.name == "wald" else maxima.profile_limits
            quantity = cell.subject.quantity(params[found])
            limits = limits_of(quantity, -special.ndtri(interval.alpha / 2))
            bounds[cell][found] = _bounds(quantity, limits, interval)
        return bounds

    @quiet
    def of_replicate(self, replicate: int, rows: Rows, places: list[int], seed: int) -> _Alone:
        """The bounds of the cells at these places, by the calls that a user would make."""
        alone = _Alone(replicate, [], {})
        fits: dict[tuple[str, str], FitRecord] = {}
        # The study has the one progress bar, even where a worker does not know of it.
        with progress(None, "", show=False):
            for cell in (self.cells[place] for place in places):
                labels = (cell.method, cell.interval)
                interval = self.intervals[cell.interval]
                try:
                    with collected() as warned:
                        if labels not in fits:
                            method = self.methods[cell.method]
                            fits[labels] = fit_of(self.design, rows, 0, method, interval, seed)
                        quantity = cell.subject.of_fit(fits[labels])
                        bounds = intervals(fits[labels], [quantity], interval.request(seed))[0]
                except EstimationError as error:
                    bounds = np.full(2, np.nan)
                    alone.remarks.setdefault(Remark(*labels, is_error=True), str(error))
                for words, _ in warned:
                    alone.remarks.setdefault(Remark(*labels, is_error=False), words)
                alone.bounds.append(bounds)
        return alone


def _bounds(quantity: Quantity, limits: Array, interval: Interval) -> Array:
    return interval.request().bounds(quantity.natural, limits)


class Runner:
    """Plans a study, refuses what cannot be done, and runs the rest."""

    def __init__(
        self,
        design: StudyDesign,
        methods: Mapping[str, Method],
        kinds: Mapping[str, Interval],
        subjects: Sequence[Subject],
        n_sim: int,
    ) -> None:
        self._n_sim = n_sim
        self._row_count = design.sampler.row_count
        self._examples = {}
        self._choices = {}
        for method_label, method in methods.items():
            for label, interval in kinds.items():
                example = self._examples[method_label, label] = example_of(design, method, interval)
                for subject in subjects:
                    cell = Cell(method_label, label, subject)
                    self._choices[cell] = route_of(design, example, interval, subject)
        for label in kinds:
            own = [choice for cell, choice in self._choices.items() if cell.interval == label]
            if all(choice.route is Route.NONE for choice in own):
                raise EstimationError(f"No replicate can have interval {label!r}. {own[0].refusal}")
        refuse_impossible(list(self._choices.values()), n_sim, self._row_count)
        batched = self._by(Route.ON_THE_BATCH)
        self._work = _Work(design, methods, kinds, list(self._choices), batched)

    def _by(self, route: Route) -> list[Cell]:
        return [cell for cell, choice in self._choices.items() if choice.route is route]

    def run(self, chunks: Chunks, n_jobs: int | None, show: bool | None) -> Replicates:
        found = self._unpacked(chunks.run(self._work.of_chunk, n_jobs, show))
        for cell in self._by(Route.NONE):
            remark = Remark(cell.method, cell.interval, is_error=True)
            if remark not in found.counts:
                found.note(remark, self._choices[cell].refusal, self._n_sim)
        self._by_examples(found, show)
        self._one_by_one(found, chunks, n_jobs, show)
        return found

    def _unpacked(self, columns: Array) -> Replicates:
        work = self._work
        size = len(work.design.params)
        params = {
            label: columns[:, i * size : (i + 1) * size] for i, label in enumerate(work.methods)
        }
        bounds = {cell: np.full((self._n_sim, 2), np.nan) for cell in work.cells}
        for i, cell in enumerate(work.batched):
            start = len(params) * size + 2 * i
            bounds[cell] = columns[:, start : start + 2]
        return Replicates(params, bounds)

    def _by_examples(self, found: Replicates, show: bool | None) -> None:
        cells = self._by(Route.BY_EXAMPLE)
        if not cells:
            return
        total = sum(int(found.has_estimate(cell.method).sum()) for cell in cells)
        with progress(total, "intervals", show) as advance:
            for example, seed, cell, turn in self._turns(cells):
                places = turn[found.has_estimate(cell.method)[turn]]
                step = _COSTLY_AT_ONCE if self._choices[cell].refits else _SHARED_AT_ONCE
                for start in range(0, len(places), step):
                    self._by_example(found, example, seed, cell, places[start : start + step])
                    advance(len(places[start : start + step]))

    def _turns(self, cells: list[Cell]) -> Iterator[tuple[FitRecord, int | None, Cell, Array]]:
        """Each example with its seed, and the replicates that it serves in each cell."""
        work = self._work

        def shared(cell: Cell) -> tuple[str, str, int]:
            return cell.method, cell.interval, self._choices[cell].n_examples(self._n_sim)

        for (method, interval, count), group in groupby(cells, shared):
            own = list(group)
            example = self._examples[method, interval]
            for number, turn in enumerate(np.array_split(np.arange(self._n_sim), count)):
                # The first has the default seed, as a user's own call would.
                seed = number or None
                if number:
                    options = (work.methods[method], work.intervals[interval])
                    example = example_of(work.design, *options, seed)
                assert example is not None
                for cell in own:
                    yield example, seed, cell, turn

    def _by_example(
        self, found: Replicates, example: FitRecord, seed: int | None, cell: Cell, places: Array
    ) -> None:
        interval = self._work.intervals[cell.interval]
        params = found.params[cell.method][places]
        quantity = cell.subject.quantity(params)
        try:
            with collected() as warned:
                limits = limits_like(example, quantity, params, interval.request(seed))
        except EstimationError:
            # Some of them may have an interval all the same, and each will be asked.
            return
        found.bounds[cell][places] = _bounds(quantity, limits, interval)
        remark = Remark(cell.method, cell.interval, is_error=False)
        if warned and remark not in found.counts:
            found.note(remark, warned[0][0], int(found.has_estimate(cell.method).sum()))

    def _one_by_one(
        self, found: Replicates, chunks: Chunks, n_jobs: int | None, show: bool | None
    ) -> None:
        """Fit each replicate that has an estimate, and still lacks an interval that may exist."""
        cells = self._work.cells
        lacking = np.zeros((self._n_sim, len(cells)), dtype=bool)
        for place, cell in enumerate(cells):
            if self._choices[cell].route is not Route.NONE:
                is_missing = np.isnan(found.bounds[cell]).any(1)
                lacking[:, place] = is_missing & found.has_estimate(cell.method)
        if not lacking.any():
            return
        tasks = self._tasks(chunks, lacking)
        with progress(int(lacking.any(1).sum()), "replicates' intervals", show) as advance:
            for alone in run_tasks(partial(_Work.of_replicate, self._work), tasks, n_jobs):
                places = np.flatnonzero(lacking[alone.replicate]).tolist()
                for place, bounds in zip(places, alone.bounds, strict=True):
                    found.bounds[cells[place]][alone.replicate] = bounds
                for remark, words in alone.remarks.items():
                    found.note(remark, words)
                advance(1)

    def _tasks(self, chunks: Chunks, lacking: Array) -> Iterator[tuple[int, Rows, list[int], int]]:
        """The samples are drawn again, since keeping them all could fill the memory."""
        for chunk in chunks:
            wanted = np.flatnonzero(lacking[chunk.start : chunk.start + chunk.size].any(1))
            if not wanted.size:
                continue
            rng = chunk.generator()
            rows = quiet(self._work.design.sampler)(chunk.size, rng)
            seeds = rng.integers(2**63, size=chunk.size).tolist()
            for i in wanted.tolist():
                replicate = chunk.start + i
                places = np.flatnonzero(lacking[replicate]).tolist()
                yield replicate, rows.samples(slice(i, i + 1)), places, seeds[i]
