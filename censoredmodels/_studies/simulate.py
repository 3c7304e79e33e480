"""Monte Carlo studies of the estimators."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError
from .._numeric import Array, Seed, quiet
from .._schemes.scheme import Scheme
from .._simulation.samplers import Replay, simulate_estimates
from .arguments import checked_method, checked_plan, checked_truth


class _Errors(NamedTuple):
    """A row of a study's table."""

    truth: float
    mean: float
    bias: float
    mse: float
    mean_mcse: float
    bias_mcse: float
    mse_mcse: float
    failed: int


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """The outcome of `simulate`.

    Attributes
    ----------
    table : DataFrame
        Indexed by (method, parameter). The columns are truth, mean, bias and mse; their
        Monte Carlo standard errors mean_mcse, bias_mcse and mse_mcse; and failed, the
        number of replicates that have no estimate and so are not in the averages.
    estimates : dict of DataFrame
        For each method, a row of natural parameters for each replicate; NaN if it failed.
    model : type
        The family.
    scheme : Scheme
        The life test.
    n_sim : int
        The number of replicates.
    """

    table: pd.DataFrame
    estimates: dict[str, pd.DataFrame]
    model: type
    scheme: Scheme
    n_sim: int

    def __repr__(self) -> str:
        heading = f"{self.model.__name__} under {self.scheme!r}, {self.n_sim:,} replicates"
        table = self.table.drop(columns="mean_mcse").to_string(float_format="{:.5g}".format)
        return f"{heading}\n{table}"


@quiet
def simulate(
    model: type,
    truth: Mapping[str, float],
    scheme: Scheme,
    methods: Sequence[str] | Mapping[str, Mapping[str, Any]] = ("mle",),
    n_sim: int = 10_000,
    rng: Seed = None,
    n_jobs: int | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    progress: bool | None = None,
) -> Study:
    """Find the bias and mean squared error of estimators, all on the same samples.

    Parameters
    ----------
    model : type
        The family, such as `Weibull`.
    truth : dict
        The true natural parameters; derived ones such as ``rate`` may stand in.
    scheme : Scheme
        The life test.
    methods : list of str, or dict
        Methods by name, or a dict from a label to the options of `CensoredModel.fit`.
    n_sim : int
        The number of replicates: at most 10,000,000, and 1e11 failure times in all.
    rng : int or numpy.random.Generator, optional
        A seed gives the same numbers for any number of workers and any backend.
    n_jobs : int, optional
        The number of joblib workers; by default 1, or what `joblib.parallel_config` says.
    fixed : dict, optional
        Parameters that the estimators take as known. `truth` need not repeat them.
    progress : bool, optional
        Whether to show a progress bar; by default, for a long study in a terminal or notebook.

    Returns
    -------
    Study
    """
    plan = checked_plan(scheme, n_sim)
    family, spec, true = checked_truth(model, truth, fixed)
    population = family.spec()
    chosen = {
        label: checked_method(spec, plan, options) for label, options in _labelled(methods).items()
    }
    sampler = Replay.of(plan, population, np.array([true[i] for i in population.free]))
    draws = simulate_estimates(
        sampler, spec, list(chosen.values()), n_sim, rng, n_jobs=n_jobs, show=progress
    ).reshape(int(n_sim), len(chosen), len(spec.free))
    reported = [p for p in family.spellings if p.predictor in spec.free]
    estimates, table = {}, {}
    for label, params in zip(chosen, draws.swapaxes(0, 1), strict=True):
        values = {p.name: p.value(params[:, spec.free.index(p.predictor)]) for p in reported}
        estimates[label] = pd.DataFrame(values)
        for p in reported:
            target = truth.get(p.name, p.value(true[p.predictor]))
            table[label, p.name] = _errors(values[p.name], float(target))
    index = pd.MultiIndex.from_tuples(table, names=["method", "parameter"])
    frame = pd.DataFrame(list(table.values()), index)
    return Study(frame, estimates, model, scheme, int(n_sim))


def _labelled(methods: Any) -> dict[str, Mapping[str, Any]]:
    """The options of the fit under each label."""
    if isinstance(methods, str):
        methods = [methods]
    if isinstance(methods, (list, tuple)) and all(isinstance(name, str) for name in methods):
        methods = {name: name for name in methods}
    if isinstance(methods, Mapping) and methods:
        options = {k: {"method": v} if isinstance(v, str) else v for k, v in methods.items()}
        if all(isinstance(value, Mapping) for value in options.values()):
            return options
    raise DataError("methods must be a list of names, or a dict from labels to fit options.")


def _errors(values: Array, truth: float) -> _Errors:
    error = values[~np.isnan(values)] - truth
    bias, bias_mcse = _mean_and_mcse(error)
    mse, mse_mcse = _mean_and_mcse(error**2)
    return _Errors(
        truth=truth,
        mean=truth + bias,
        bias=bias,
        mse=mse,
        mean_mcse=bias_mcse,
        bias_mcse=bias_mcse,
        mse_mcse=mse_mcse,
        failed=len(values) - len(error),
    )


def _mean_and_mcse(values: Array) -> tuple[float, float]:
    # As a numpy number, a count of 0 or 1 gives NaN and no exception.
    count = np.float64(len(values))
    mean = values.sum() / count
    return mean, np.sqrt(np.square(values - mean).sum() / (count * (count - 1)))
