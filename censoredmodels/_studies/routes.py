"""The way by which a study finds each of its intervals, and how much work that is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from .._errors import DataError, EstimationError
from .._estimators.methods import Estimator
from .._intervals import advice, bootstrap, calibration, pivots
from .._intervals.auto import choose
from .._intervals.batch import has_smooth_profiles
from .._intervals.methods import PROFILE, intervals
from .._intervals.request import Request
from .._likelihood.choice import likelihood_of
from .._records.covariance_choice import CovarianceChoice
from .._records.fit import FitRecord
from .._records.needs import MOST_EXPANDED
from .._results.results import record_of
from .._rows.rows import Rows
from .._simulation.chunks import MAX_SIMULATED_VALUES
from .._warn import collected
from .designs import StudyDesign
from .targets import Subject

#: The most fits that the intervals of a study may take, which is several hours' work.
MOST_REFITS = 10**9
# Other work, in fits on the batch axis: one fit alone, one profile alone, and one value of a
# user's function.
_FIT_ALONE = 200
_PROFILE_ALONE = 2000
_OF_FUNCTION = {True: 0.02, False: 20.0}
# The values of a quantity that are tried on the way to its two calibrated limits.
_TRIALS = 8
# The samples among which an example of a fit is sought, a few at first.
_PILOTS = (4, 200)
# The options of `fit` that change its intervals and leave its estimate.
_OF_COVARIANCE = ("cov_type", "cov_kwds", "use_t")


class Route(Enum):
    #: With the estimates, for a whole chunk of replicates at once.
    ON_THE_BATCH = auto()
    #: From the estimates alone, by one simulation for the whole study.
    BY_EXAMPLE = auto()
    #: By the fit of each replicate. This also takes whatever the others leave.
    ONE_BY_ONE = auto()
    #: The interval does not exist for this test and estimator.
    NONE = auto()


class Method(NamedTuple):
    """An estimator, with the options of `fit` that name it."""

    estimator: Estimator
    options: Mapping[str, Any]

    @classmethod
    def checked(cls, design: StudyDesign, options: Mapping[str, Any]) -> "Method":
        own = {name: value for name, value in options.items() if name not in _OF_COVARIANCE}
        estimator = design.estimator(own)
        if len(own) < len(options):
            chosen = (options.get("cov_type"), options.get("cov_kwds"))
            CovarianceChoice.checked(design.example_record(), estimator.name, *chosen)
        return cls(estimator, options)


class Interval(NamedTuple):
    """A method of interval, with its options."""

    name: str
    #: Both limits are always found, each with half of this.
    alpha: float
    n_sim: int | None

    def request(self, seed: int | None = None) -> Request:
        # Under the default seed, all the fits of a test share one simulation of its pivots.
        rng = None if self.name == "exact" else seed
        return Request(self.alpha, self.name, n_sim=self.n_sim, rng=rng)


@dataclass(frozen=True)
class Cell:
    """One kind of interval about one estimator, by their labels, for one subject."""

    method: str
    interval: str
    subject: Subject


class Choice(NamedTuple):
    route: Route
    #: The work for each replicate, in fits.
    refits: float = 0.0
    #: Why the interval does not exist.
    refusal: str = ""
    #: The size of the bootstrap that an example shares with the replicates, if it has one.
    shared_draws: int = 0

    def n_examples(self, n_sim: int) -> int:
        """The error of one bootstrap would be in every replicate, so they take turns with several.

        With five draws for each replicate, the Monte Carlo error of a share is a tenth larger.
        """
        return min(-(-5 * n_sim // self.shared_draws), n_sim) if self.shared_draws else 1


def fit_of(
    design: StudyDesign,
    rows: Rows,
    sample: int,
    method: Method,
    interval: Interval,
    seed: int | None = None,
) -> FitRecord:
    """One sample's fit, as a user would make it."""
    options: dict[str, Any] = dict(method.options)
    options.update(method=method.estimator.name, start_params=None)
    is_bootstrapped = method.estimator.name != "mle" or options.get("cov_type") == "bootstrap"
    if is_bootstrapped and interval.name == "wald":
        replicates = {} if interval.n_sim is None else {"n_sim": interval.n_sim}
        options["cov_kwds"] = {"rng": seed, **(options.get("cov_kwds") or {}), **replicates}
    try:
        model = design.model(rows, sample)
    except DataError as error:
        # As when a life is so short that it rounds to 0.
        raise EstimationError(str(error)) from None
    return record_of("fit", model.fit(**options))


def example_of(
    design: StudyDesign, method: Method, interval: Interval, seed: int | None = None
) -> FitRecord | None:
    """A fit that shows what the test allows; None if its samples hardly ever have one."""
    for size in _PILOTS:
        rows = design.sampler(size, np.random.default_rng(size))
        found = method.estimator(likelihood_of(design.spec, rows)).or_nan()
        for sample in np.flatnonzero(~np.isnan(found).any(1)).tolist():
            try:
                with collected():
                    fit = fit_of(design, rows, sample, method, interval, seed)
            except EstimationError:
                continue
            if fit.converged:
                return fit
    return None


def route_of(
    design: StudyDesign, example: FitRecord | None, interval: Interval, subject: Subject
) -> Choice:
    if example is None:
        return Choice(Route.ONE_BY_ONE)
    try:
        with collected():
            return _route_of(design, example, interval, subject)
    except EstimationError as error:
        return Choice(Route.NONE, refusal=str(error))


def _route_of(
    design: StudyDesign, example: FitRecord, interval: Interval, subject: Subject
) -> Choice:
    """It raises the error that every fit would, if the interval does not exist."""
    name = interval.name
    is_mle = example.estimator.name == "mle"
    if name in ("profile", "calibrated"):
        PROFILE.check(example)
    if is_mle and name == "wald":
        if example.choice.name == "nonrobust" and not example.use_t:
            return Choice(Route.ON_THE_BATCH)
        return Choice(Route.ONE_BY_ONE, _refits(example, name, interval.n_sim, subject))
    if name == "profile" and has_smooth_profiles(design.spec):
        return Choice(Route.ON_THE_BATCH)

    is_equivariant = _is_equivariant(design, example)
    if name == "exact" and not is_equivariant:
        raise pivots.NotExactError(pivots.why_not_exact(example) or "when a clock can stop a level")
    if name == "exact" or (name == "auto" and is_equivariant and advice.prefers_exact(example)):
        try:
            return _by_pivots(example, interval, subject)
        except pivots.NotExactError:
            if name == "exact":
                raise
    if name == "auto":
        name = choose(example, [subject.of_fit(example)], interval.request())[0]
    is_replayed = example.bootstrap_is_pivotal and design.conditions.count_driven
    if name in ("wald", "bootstrap") and is_equivariant and is_replayed:
        if name == "wald":
            return Choice(Route.BY_EXAMPLE, shared_draws=example.choice.n_sim)
        draws = interval.n_sim or bootstrap.REPLICATES
        return Choice(Route.BY_EXAMPLE, _work_on_draws(example, subject, draws), shared_draws=draws)
    return Choice(Route.ONE_BY_ONE, _refits(example, name, interval.n_sim, subject))


def _is_equivariant(design: StudyDesign, example: FitRecord) -> bool:
    """The example alone cannot tell: its clocks may by chance have stopped nothing."""
    has_clock_at_levels = design.conditions.plan is None and not design.conditions.count_driven
    return not has_clock_at_levels and pivots.why_not_exact(example) is None


def _by_pivots(example: FitRecord, interval: Interval, subject: Subject) -> Choice:
    quantity = subject.of_fit(example)
    if len(example.params) > 1:
        pivots.as_pivotal(quantity)
    else:
        intervals(example, [quantity], interval._replace(name="exact").request())
    if pivots.has_closed_form(example) and len(example.params) == 1:
        return Choice(Route.BY_EXAMPLE, _work_on_draws(example, subject, draws=100))
    if example.failures > MOST_EXPANDED and not pivots.has_closed_form(example):
        # The profile stands in for so large a simulation.
        return Choice(Route.ONE_BY_ONE, _PROFILE_ALONE)
    draws = interval.n_sim or pivots.REPLICATES
    return Choice(Route.BY_EXAMPLE, _work_on_draws(example, subject, draws))


def _work_on_draws(example: FitRecord, subject: Subject, draws: int) -> float:
    """Unless it is known to be pivotal, each replicate's quantity is found at every draw."""
    if subject.of_fit(example).pivotal:
        return 0.0
    return draws * _OF_FUNCTION[subject.is_vectorised]


def _refits(example: FitRecord, name: str, n_sim: int | None, subject: Subject) -> float:
    is_mle = example.estimator.name == "mle"
    has_clock = example.replayed_plan is not None and not example.model.conditions.count_driven
    if name == "profile":
        refits = _PROFILE_ALONE
    elif name == "calibrated" or (name == "bootstrap" and is_mle and has_clock):
        refits = _TRIALS * (_PROFILE_ALONE + (n_sim or calibration.REPLAYS))
    elif name == "wald":
        refits = example.choice.n_sim if example.choice.name == "bootstrap" else _FIT_ALONE
    else:
        refits = n_sim or bootstrap.REPLICATES
    return refits * (1 + _OF_FUNCTION[subject.is_vectorised])


def refuse_impossible(choices: Sequence[Choice], n_sim: int, row_count: int) -> None:
    """Before any replicate is drawn, refuse work that would not end."""
    each = sum(choice.refits for choice in choices)
    if not each:
        return
    # A fit takes longer the more rows it has.
    most = min(MOST_REFITS, MAX_SIMULATED_VALUES / row_count)
    if n_sim * each > most:
        raise DataError(
            f"These intervals are found for each replicate by itself, which is as much work as "
            f"{n_sim * each:.1e} fits; the limit is {most:.1e}. Lower n_sim to at most "
            f"{int(most / each):,}, or take fewer replays, as in intervals={{'calibrated': "
            "{'n_sim': 199}}. The MLE's Wald and profile intervals take none."
        )
