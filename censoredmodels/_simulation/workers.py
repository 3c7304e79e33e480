"""Run tasks in order, here or on joblib's workers."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from .._errors import DataError, whole_number


def run_tasks(
    job: Callable[..., Any], tasks: Iterable[tuple[Any, ...]], n_jobs: int | None
) -> Iterator[Any]:
    """job(*task) for each task, as the results come."""
    if n_jobs is not None and whole_number("n_jobs", n_jobs, -(10**6), 10**6) == 0:
        raise DataError("n_jobs must be a number of workers, or -1 for one on each core.")
    if n_jobs == 1:
        return (job(*task) for task in tasks)
    return _on_workers(job, iter(tasks), n_jobs)


def _on_workers(
    job: Callable[..., Any], tasks: Iterator[tuple[Any, ...]], n_jobs: int | None
) -> Iterator[Any]:
    from joblib import Parallel, delayed, wrap_non_picklable_objects

    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:
        # Such a backend returns only whole lists, and cannot itself send a local class.
        job = wrap_non_picklable_objects(job, keep_wrapper=False)
        with Parallel(n_jobs=n_jobs) as parallel:
            while some := list(islice(tasks, 256)):
                yield from parallel(delayed(_call)(job, *task) for task in some)
    else:
        yield from parallel(delayed(_call)(job, *task) for task in tasks)


def _call(job: Callable[..., Any], *arguments: Any) -> Any:
    return job(*arguments)
