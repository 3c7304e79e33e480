"""Monte Carlo studies of the estimators and of their intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError, known_keywords, one_of, probability
from .._intervals.methods import METHODS
from .._intervals.request import SIDES
from .._numeric import Array, Seed, quiet
from .._schemes.scheme import Scheme
from .._simulation.chunks import Chunks, replicate_count
from .designs import design_of
from .limits import Replicates, Runner
from .routes import Cell, Interval, Method
from .stress_test import StressTest
from .targets import Target, parameter_targets, prediction_targets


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


class _Coverage(NamedTuple):
    """A row of its table of intervals."""

    coverage: float
    below: float
    above: float
    coverage_mcse: float
    length: float
    failed: int


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """The outcome of `simulate`.

    Attributes
    ----------
    table : DataFrame
        Indexed by (method, parameter), where predictions follow the parameters. The columns
        are truth, mean, bias and mse; their Monte Carlo standard errors mean_mcse, bias_mcse
        and mse_mcse; and failed, the number of replicates that have no estimate and so are
        not in the averages.
    estimates : dict of DataFrame
        For each method, a row of natural parameters and predictions for each replicate; NaN
        if it failed.
    model : type
        The family.
    scheme : Scheme or StressTest
        The life test.
    n_sim : int
        The number of replicates.
    intervals : DataFrame or None
        If any were asked for, indexed by (method, interval, parameter). The columns are the
        shares coverage, below and above (of intervals that hold the truth, lie wholly below
        it, or wholly above); coverage_mcse; the mean length, which is infinite if any
        interval has no end; and failed, the number of replicates that have no interval and
        so are not in the others.
    alpha : float
        One minus the intervals' confidence level.
    notes : tuple of str
        Why intervals failed although there was an estimate, and what they warned of. The MLE's
        Wald and profile intervals are found for many replicates at once, without their warnings.
    """

    table: pd.DataFrame
    estimates: dict[str, pd.DataFrame]
    model: type
    scheme: Scheme | StressTest
    n_sim: int
    intervals: pd.DataFrame | None = None
    alpha: float = 0.05
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        heading = f"{self.model.__name__} under {self.scheme!r}, {self.n_sim:,} replicates"
        short = "{:.5g}".format
        lines = [heading, self.table.drop(columns="mean_mcse").to_string(float_format=short)]
        if self.intervals is not None:
            lines.append(f"\n{100 * (1 - self.alpha):g}% intervals")
            lines.append(self.intervals.to_string(float_format=short))
        return "\n".join([*lines, *self.notes])


@quiet
def simulate(
    model: type,
    truth: Mapping[str, float],
    scheme: Scheme | StressTest,
    methods: Sequence[str] | Mapping[str, Mapping[str, Any]] = ("mle",),
    n_sim: int = 10_000,
    rng: Seed = None,
    n_jobs: int | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    predict: Mapping[str, Any] | None = None,
    use: Any = None,
    intervals: Sequence[str] | Mapping[str, Mapping[str, Any]] | None = None,
    alpha: float = 0.05,
    side: str = "two-sided",
    progress: bool | None = None,
) -> Study:
    """Find the errors of estimators and the coverage of intervals, all on the same samples.

    Parameters
    ----------
    model : type
        The family, such as `Weibull`.
    truth : dict
        The true natural parameters; derived ones such as ``rate`` may stand in. For a
        `StressTest`, the coefficients as `params` names them, and the other natural parameters.
    scheme : Scheme or StressTest
        The life test.
    methods : list of str, or dict
        Methods by name, or a dict from a label to the options of `CensoredModel.fit`, among
        them ``cov_type`` for its Wald intervals.
    n_sim : int
        The number of replicates: at most 10,000,000, and 1e11 failure times in all.
    rng : int or numpy.random.Generator, optional
        A seed gives the same numbers for any number of workers and any backend.
    n_jobs : int, optional
        The number of joblib workers; by default 1, or what `joblib.parallel_config` says.
    fixed : dict, optional
        Parameters that the estimators take as known. `truth` need not repeat them.
    predict : dict, optional
        Predictions to study beside the parameters: for each label, the options of
        `CensoredResults.predict`, as in ``{"B10": {"which": "quantile", "q": 0.1}}``, or its
        `which` alone.
    use : dict, optional
        For a `StressTest`, the one row of covariates at which predictions are made.
    intervals : list of str, or dict, optional
        Methods of `CensoredResults.conf_int` by name, or a dict from a label to its ``method``
        (by default the label) and its ``n_sim``. Each is applied to every estimator, and counts
        as failed where it does not exist.
    alpha, side : optional
        As in `CensoredResults.conf_int`.
    progress : bool, optional
        Whether to show a progress bar; by default, for a long study in a terminal or notebook.

    Returns
    -------
    Study

    Raises
    ------
    EstimationError
        If a method is not defined for this test, or an interval for any of the methods.
    DataError
        If the intervals would take as much work as over 1e9 fits.
    """
    design = design_of(model, truth, scheme, fixed, use, n_sim)
    n_sim = int(n_sim)
    chosen = {
        label: Method.checked(design, options)
        for label, options in _labelled("methods", methods, "fit").items()
    }
    kinds = _intervals(intervals, alpha, side)
    targets = parameter_targets(design)
    if predict is not None:
        targets += prediction_targets(design, scheme, predict)
    subjects = list(dict.fromkeys(target.subject for target in targets))

    runner = Runner(design, chosen, kinds, subjects, n_sim)
    found = runner.run(Chunks(n_sim, design.sampler.row_count, rng), n_jobs, progress)

    estimates, errors, coverage = {}, {}, {}
    for label, params in found.params.items():
        values = {each.name: each.natural(each.subject.values(params)) for each in targets}
        estimates[label] = pd.DataFrame(values)
        for target in targets:
            errors[label, target.name] = _errors(values[target.name], target.truth)
        for kind in kinds:
            for target in targets:
                bounds = found.bounds[Cell(label, kind, target.subject)]
                own = _own_bounds(target, bounds, side, design.params)
                coverage[label, kind, target.name] = _coverage(own, target.truth)
    table = _frame(errors, ["method", "parameter"])
    of_intervals = _frame(coverage, ["method", "interval", "parameter"]) if kinds else None
    return Study(table, estimates, model, scheme, n_sim, of_intervals, alpha, _notes(found))


def _labelled(argument: str, given: Any, of: str) -> dict[str, Mapping[str, Any]]:
    """The options under each label."""
    if isinstance(given, str):
        given = [given]
    if isinstance(given, (list, tuple)) and all(isinstance(name, str) for name in given):
        given = {name: name for name in given}
    if isinstance(given, Mapping) and given:
        options = {k: {"method": v} if isinstance(v, str) else v for k, v in given.items()}
        if all(isinstance(value, Mapping) for value in options.values()):
            return options
    raise DataError(f"{argument} must be a list of names, or a dict from labels to {of} options.")


def _intervals(given: Any, alpha: float, side: str) -> dict[str, Interval]:
    alpha = probability("alpha", alpha)
    if one_of("side", side, SIDES) != "two-sided":
        if alpha >= 0.5:
            raise DataError(f"For a one-sided bound, alpha must be below 0.5; got {alpha!r}.")
        alpha = 2 * alpha
    if given is None or (isinstance(given, (list, tuple, Mapping)) and not given):
        return {}
    kinds = {}
    for label, options in _labelled("intervals", given, "conf_int").items():
        known_keywords(f"intervals[{label!r}]", options, ("method", "n_sim"))
        name = one_of("Each of intervals", options.get("method", label), METHODS)
        replays = options.get("n_sim")
        if replays is not None:
            replays = replicate_count(replays, 1, f"n_sim of intervals[{label!r}]")
        kinds[label] = Interval(name, alpha, replays)
    return kinds


def _own_bounds(target: Target, bounds: Array, side: str, params: Array) -> Array:
    """From the two-sided bounds of its subject; a one-sided bound ends where the range does."""
    ends = target.subject.quantity(params[None]).natural(np.array([[-np.inf], [np.inf]]))
    low, high = target.natural(np.sort(ends.ravel()))
    own = np.array(target.natural(bounds[:, ::-1] if low > high else bounds))
    if side == "lower":
        own[:, 1] = max(low, high)
    elif side == "upper":
        own[:, 0] = min(low, high)
    return own


def _frame(rows: Mapping[Any, tuple[float, ...]], levels: list[str]) -> pd.DataFrame:
    """The rows stay in the order in which they were asked for."""
    # With its levels in that order too, pandas takes the index as sorted.
    factors = [pd.factorize(pd.Series(column)) for column in zip(*rows, strict=True)]
    codes, labels = zip(*factors, strict=True)
    return pd.DataFrame(list(rows.values()), pd.MultiIndex(labels, codes, names=levels))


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


def _coverage(bounds: Array, truth: float) -> _Coverage:
    lower, upper = bounds[~np.isnan(bounds).any(1)].T
    coverage, mcse = _mean_and_mcse((lower <= truth) & (truth <= upper))
    # An interval that lies wholly at infinity has no end either.
    length = np.where(np.isinf(lower) | np.isinf(upper), np.inf, upper - lower)
    return _Coverage(
        coverage=coverage,
        below=_mean_and_mcse(upper < truth)[0],
        above=_mean_and_mcse(lower > truth)[0],
        coverage_mcse=mcse,
        length=_mean_and_mcse(length)[0],
        failed=len(bounds) - len(lower),
    )


def _mean_and_mcse(values: Array) -> tuple[float, float]:
    # As a numpy number, a count of 0 or 1 gives NaN and no exception.
    count = np.float64(len(values))
    mean = values.sum() / count
    return mean, np.sqrt(np.square(values - mean).sum() / (count * (count - 1)))


def _notes(found: Replicates) -> tuple[str, ...]:
    notes = []
    for remark, count in found.counts.items():
        what = "an error" if remark.is_error else "a warning"
        labels = f"{remark.method}, {remark.interval}"
        notes.append(f"{labels}: {count:,} had {what}, such as: {found.words[remark]}")
    return tuple(notes)
