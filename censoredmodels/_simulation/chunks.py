"""Split a simulation into chunks whose numbers do not depend on who computes them."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from .._errors import DataError, generator, whole_number
from .._numeric import Array, quiet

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


def run_chunks(
    job: Job, n_sim: int, row_count: int, rng: Any, n_jobs: int | None = 1, progress: bool = False
) -> Array:
    """The stacked results of `n_sim` replicates of about `row_count` values each."""
    n_sim = replicate_count(n_sim, row_count)
    if n_jobs is not None and not whole_number("n_jobs", n_jobs, -(10**6), 10**6):
        raise DataError("n_jobs must be a number of workers, or -1 for one on each core.")
    size = max(1, _VALUES_A_CHUNK // max(row_count, 16))
    entropy = generator(rng).integers(2**63, size=2).tolist()
    starts = range(0, n_sim, size)
    tasks = ((job, min(size, n_sim - start), entropy, start) for start in starts)
    chunks: Iterable[Array] = (
        (_run_chunk(*task) for task in tasks) if n_jobs == 1 else _on_workers(tasks, n_jobs)
    )
    if progress:
        from tqdm.auto import tqdm

        chunks = tqdm(chunks, total=len(starts), unit="chunk")
    results = np.empty(0)
    for number, chunk in enumerate(chunks):
        if number == 0:
            results = np.empty((n_sim, *chunk.shape[1:]))
        results[number * size : (number + 1) * size] = chunk
    return results


def _on_workers(tasks: Iterator[tuple[Any, ...]], n_jobs: int | None) -> Iterator[Array]:
    from joblib import Parallel, delayed, wrap_non_picklable_objects

    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:
        # Such a backend returns only whole lists, and cannot itself send a local class.
        with Parallel(n_jobs=n_jobs) as parallel:
            while some := list(islice(tasks, 256)):
                job = wrap_non_picklable_objects(some[0][0], keep_wrapper=False)
                yield from parallel(delayed(_run_chunk)(job, *task[1:]) for task in some)
    else:
        yield from parallel(delayed(_run_chunk)(*task) for task in tasks)


@quiet
def _run_chunk(job: Job, size: int, entropy: list[int], start: int) -> Array:
    seed = np.random.SeedSequence(entropy, spawn_key=(start,))
    return job(size, np.random.default_rng(seed))
