"""Split a simulation into chunks whose numbers do not depend on who computes them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._errors import DataError, EstimationError, generator, whole_number
from .._numeric import Array, Seed, quiet
from .._progress import progress
from .workers import run_tasks

# Inference on a fit is repeatable unless the caller supplies the randomness.
DEFAULT_SEED = 20030101
MAX_REPLICATES = 10_000_000
MAX_SIMULATED_VALUES = 10**11

_VALUES_A_CHUNK = 2**17

#: Simulates this many replicates and returns one row of results for each.
Job = Callable[[int, np.random.Generator], Array]


def replicate_count(n_sim: Any, row_count: int, name: str = "n_sim") -> int:
    n_sim = whole_number(name, n_sim, 1, MAX_REPLICATES)
    if n_sim * row_count > MAX_SIMULATED_VALUES:
        raise DataError(
            f"{n_sim:,} replicates of {row_count:,} values each exceed the limit of "
            f"{MAX_SIMULATED_VALUES:,} simulated values. Lower {name}."
        )
    return n_sim


class Chunk(NamedTuple):
    """Neighbouring replicates, whose random numbers can be drawn again."""

    start: int
    size: int
    entropy: list[int]

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=(self.start,)))


class Chunks:
    """`n_sim` replicates of about `row_count` values each."""

    def __init__(self, n_sim: int, row_count: int, rng: Seed) -> None:
        self._n_sim = replicate_count(n_sim, row_count)
        self._size = max(1, _VALUES_A_CHUNK // max(row_count, 16))
        self._entropy = generator(rng).integers(2**63, size=2).tolist()

    def __iter__(self) -> Iterator[Chunk]:
        for start in range(0, self._n_sim, self._size):
            yield Chunk(start, min(self._size, self._n_sim - start), self._entropy)

    def run(self, job: Job, n_jobs: int | None = 1, show: bool | None = None) -> Array:
        """The stacked results of them all."""
        tasks = ((chunk,) for chunk in self)
        results = np.empty(0)
        with progress(self._n_sim, "replicates", show) as advance:
            for number, found in enumerate(run_tasks(partial(_run_chunk, job), tasks, n_jobs)):
                if number == 0:
                    results = np.empty((self._n_sim, *found.shape[1:]))
                results[number * self._size : (number + 1) * self._size] = found
                advance(len(found))
        return results


def run_chunks(
    job: Job,
    n_sim: int,
    row_count: int,
    rng: Seed,
    n_jobs: int | None = 1,
    show: bool | None = None,
) -> Array:
    """The stacked results of `n_sim` replicates of about `row_count` values each."""
    return Chunks(n_sim, row_count, rng).run(job, n_jobs, show)


@quiet
def _run_chunk(job: Job, chunk: Chunk) -> Array:
    return job(chunk.size, chunk.generator())


def seeded(rng: Seed) -> Seed:
    return DEFAULT_SEED if rng is None else rng


def successes(draws: Array, what: str) -> Array:
    """The replicates that have an estimate, if there are enough to go on."""
    kept = draws[~np.isnan(draws).any(1)]
    if len(kept) < max(2, 0.2 * len(draws)):
        raise EstimationError(
            f"Only {len(kept)} of {len(draws)} simulated samples have an estimate, too few "
            f"for {what}. Raise their number if it is tiny; otherwise the data are too "
            "sparse for this model, and a parameter should be held with fixed=."
        )
    return kept


def lost_samples(n_kept: int, n_drawn: int, what: str) -> str | None:
    """What to tell the user if over 1% of the replicates had no estimate."""
    if n_kept >= 0.99 * n_drawn:
        return None
    return (
        f"{n_drawn - n_kept} of {n_drawn} simulated samples have no estimate and were left out "
        f"of {what}, which may therefore understate the uncertainty. The MLE's intervals by "
        "method='auto' allow for them."
    )
