"""How far an estimate may lie from the truth, as bounds on future failures need it.

The fit stands in for the truth, and each replay's estimate for the fit. A time that has some
rank under the fit is matched with the time that has this rank under the replay. Where the fit
has pivots, this is the same as drawing the parameters from them. Lives that may never end are
drawn from each replay's estimate instead.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._errors import generator
from .._intervals import advice
from .._intervals.backing import Backing, backing_of
from .._intervals.pivots import why_not_exact
from .._intervals.request import Request
from .._likelihood.choice import likelihood_of
from .._likelihood.spec import LOG_SIGMA
from .._lives.life import Life
from .._lives.wrappers import truncated
from .._numeric import Array, Pair, Values, find_root, weighted_sum
from .._predictions.units import Setting
from .._records import needs
from .._records.fit import FitRecord
from .._rows.rows import Rows
from .._simulation.chunks import replicate_count, run_chunks, seeded, successes
from .._simulation.modes import ReplayerWithModes
from .._simulation.replay import CountReplayer, Replayer

_REPLAYS = 2000
_SMALL_PIVOTS = 10_000
# Up to this many values a replay, pivots are cheap enough to draw more of, or to draw at all.
_SMALL = 100
_AFFORDABLE = 1000
# Up to this many, a large sample is replayed for the sake of a group with few failures.
_WORTH_REPLAYING = 5000


_REPLAYS_OF_THE_TEST = needs.Analysis(
    "A replay", (needs.DATA, needs.TRUE_LIKELIHOOD, needs.WHOLE_COUNTS, needs.INDEPENDENT_UNITS)
)


@dataclass
class Replays:
    #: (replays, parameters)
    estimates: Array
    #: For the draws of the future.
    rng: np.random.Generator
    #: Where failure counts drive the test, when each replay withdrew the units asked about.
    withdrawals: Array | None = None
    #: Whether each is a value that the truth may have, and not an estimate of the fit.
    are_truths: bool = False
    #: The sorted codes of some fitted groups, and their effects as (replays, groups).
    groups: Array | None = None
    effects: Array | None = None

    def repeated(self, least: int) -> "Replays":
        """Each replay equally often, to make at least so many futures."""
        times = -(-least // len(self.estimates))
        ages = None if self.withdrawals is None else np.tile(self.withdrawals, (times, 1))
        effects = None if self.effects is None else np.tile(self.effects, (times, 1))
        estimates = np.tile(self.estimates, (times, 1))
        return replace(self, estimates=estimates, withdrawals=ages, effects=effects)


def replays_of(
    fit: FitRecord, request: Request, about: Array, withdrawn: Array | None = None
) -> Replays:
    """Estimates that scatter about the fit as the fit does about the truth.

    `about` has the gradients of what the bounds are for, as from `about_units`: the failures
    behind those decide whether the estimates may be taken as normal. `withdrawn` are rows of the
    expansion whose times, if failures set them, are wanted.
    """
    rng = generator(seeded(request.rng))
    if not fit.params.size:
        return Replays(np.empty((1, 0)), rng)
    if not _REPLAYS_OF_THE_TEST.allows(fit):
        why = "clusters, weights that are not counts, or remove_data() rule out replays of the test"
        return normal_replays(fit, request, about, why, rng)

    exact = not why_not_exact(fit)
    is_large = advice.is_large_sample(fit.spec, fit.failures, len(fit.params))
    if is_large and not (exact and fit.failures <= _AFFORDABLE):
        backing = backing_of(fit, about)
        if not advice.WALD.unmet(fit, backing).any():
            return _from_covariance(fit, request, rng)
        if fit.failures > _WORTH_REPLAYING or fit.replayer().row_count > _WORTH_REPLAYING:
            _note_if_not_normal(fit, request, backing, "the data are too large to replay")
            return _from_covariance(fit, request, rng)
    return _from_replays(fit, request, rng, withdrawn, exact)


def normal_replays(
    fit: FitRecord, request: Request, about: Array, why: str, rng: np.random.Generator
) -> Replays:
    """Draws from the covariance, with a note if they may mislead. `why` says why no others."""
    _note_if_not_normal(fit, request, backing_of(fit, about), why)
    return _from_covariance(fit, request, rng)


def about_units(setting: Setting) -> Array:
    """How the parameters move these units' lives, as (units or 1, parameters).

    It is the gradient of the sum of a unit's predictors, each in its natural step.
    """
    predictors = setting.predictors()
    steps = setting.spec.natural_steps(predictors)
    (n_units,) = np.broadcast_shapes(*(predictor.shape for predictor in predictors))
    gradient = np.zeros((n_units, len(setting.params)))
    for loading in setting.loadings(steps):
        if loading is not None:
            gradient[:, loading.place] += loading.multipliers
    return gradient


def _from_replays(
    fit: FitRecord, request: Request, rng: np.random.Generator, withdrawn: Array | None, exact: bool
) -> Replays:
    replayer = fit.replayer()
    n_params = len(fit.params)
    places = np.zeros(0, dtype=int)
    by_ranks = not fit.spec.may_never_end
    if withdrawn is not None and fit.model.conditions.count_driven and by_ranks:
        used = np.cumsum(fit.model.expansion().rows.counts[0] > 0) - 1
        places = _places(fit.likelihood.rows, replayer, used[withdrawn])
    is_cheap = exact and replayer.row_count <= _SMALL
    n_sim = request.replicates(_SMALL_PIVOTS if is_cheap else _REPLAYS)
    draws = run_chunks(partial(_replay, fit, replayer, places), n_sim, replayer.row_count, rng)
    kept = successes(draws, "a prediction bound")
    if not exact and len(kept) < 0.9 * len(draws):
        request.note(
            f"{len(draws) - len(kept)} of {len(draws)} replays of the test have no estimate, so "
            "these bounds are only a rough guide. Hold a shape or threshold with fixed=, or "
            "use fewer covariates."
        )
    elif not exact and fit.model.outline.varying and fit.failures < 2.5 * n_params:
        request.note(
            f"With {advice.shortage(fit.failures, n_params)}, these bounds can miss "
            "twice as often as they should. Hold the spread with fixed=, or use fewer covariates."
        )
    request.note_resolution(len(kept))
    estimates, withdrawals = np.hsplit(kept, [n_params])
    return Replays(estimates, rng, withdrawals if places.size else None)


def _replay(
    fit: FitRecord, replayer: Replayer, places: Array, size: int, rng: np.random.Generator
) -> Array:
    rows = replayer(fit.params, size, rng)
    found = fit.estimator(likelihood_of(fit.spec, rows), fit.params).or_nan()
    if not (fit.model.conditions.count_driven or fit.spec.may_never_end):
        found = _levelled(fit, rows, found)
    return np.hstack([found, np.broadcast_to(rows.time[:, places], (size, len(places)))])


def _levelled(fit: FitRecord, replays: Rows, estimates: Array) -> Array:
    """The estimates, each moved so that it implies a likely total hazard for the data.

    Under a clock, failures are a Poisson count whose mean is that total, so its error is nearly
    a pivot on the root scale. Left alone, replays with very few failures would inflate it.
    """
    spec = fit.spec
    rows = fit.likelihood.rows
    has_intercept = rows.design is None or rows.design.spans_constant
    has_level = has_intercept and all(location in spec.free for location in spec.locations)
    if not has_level or rows.cutoff is not None or not rows.running.any():
        return estimates

    estimated = np.where(np.isnan(estimates), fit.params, estimates)
    fitted = spec.life_of_rows(rows, fit.params)
    replayed = spec.life_of_rows(rows, estimated)
    in_truth = _root_total(spec.life_of_rows(replays, fit.params), replays)
    as_estimated = _root_total(spec.life_of_rows(replays, estimated), replays)
    in_the_data = _root_total(fitted, rows)
    target = np.maximum(in_the_data + in_truth - as_estimated, in_the_data / 10)

    entry = None if rows.entry is None else matched(rows.entry, fitted, replayed)
    matching = replace(rows, time=matched(rows.time, fitted, replayed), entry=entry)
    predictors = spec.predictors_of_rows(rows, fit.params)
    unit = np.mean(np.exp(predictors[LOG_SIGMA]))

    def excess(shift: Array) -> Pair:
        """The log of the root total over its target, and its slope by a finite difference."""
        moves: list[Values] = [0.0] * len(predictors)
        for location in spec.locations:
            moves[location] = -unit * (shift[:, None] + np.array([0, 1e-6])[:, None, None])
        totals = _root_total(spec.life_of_rows(rows, fit.params, moves), matching)
        here, beyond = np.log(np.nan_to_num(totals, nan=np.inf))
        return (here - np.log(target)).round(6), (beyond - here) / 1e-6

    shift = np.nan_to_num(find_root(excess, np.zeros(len(estimates)), 100))
    ones = np.ones(1) if rows.design is None else rows.design.basis @ rows.design.ones
    for location in spec.locations:
        estimates[:, fit.model.slices[location]] += unit * shift[:, None] * ones
    return estimates


def _root_total(life: Life, rows: Rows) -> Array:
    """The square root of the hazard that all the units have met while they were watched."""
    hazard = truncated(life, rows.entry, None).cumulative_hazard(rows.time)
    return np.sqrt(weighted_sum(rows.counts, hazard))


def _places(rows: Rows, replayer: Replayer, wanted: Array) -> Array:
    """Where these rows of the data stand in a replay."""
    if isinstance(replayer, ReplayerWithModes):
        replayer = replayer.inner
    if not isinstance(replayer, CountReplayer):
        return wanted

    def keys(of: Rows) -> list[tuple[float, int]]:
        return list(zip(of.time[0], of.settings(), strict=True))

    places = {key: place for place, key in enumerate(keys(replayer.rows))}
    own = keys(rows)
    return np.array([places[own[row]] for row in wanted], dtype=int)


def _note_if_not_normal(fit: FitRecord, request: Request, backing: Backing, why: str) -> None:
    """`why` says what rules out replays."""
    lack = advice.WALD.shortfall(fit, backing)
    if lack is None and fit.n_clusters >= advice.FEW_CLUSTERS:
        # Student's t allows for few clusters, but not for few of them failing.
        lack = advice.too_few_clusters(fit, backing)
    if lack or advice.irregularity(fit.spec):
        cause = f"with {lack}" if lack else "for this family"
        request.note(
            f"These bounds take the estimates as normal, because {why}. They can be too short "
            f"{cause}."
        )


def _from_covariance(fit: FitRecord, request: Request, rng: np.random.Generator) -> Replays:
    """Normal draws, or Student's with clusters, in pairs of opposite signs."""
    root = fit.covariance.root
    half = (replicate_count(request.replicates(_REPLAYS), len(fit.params)) + 1) // 2
    errors = rng.standard_normal((half, root.shape[1])) @ root.T
    if fit.n_clusters:
        errors /= np.sqrt(rng.chisquare(fit.df_inference, (half, 1)) / fit.df_inference)
    request.note_resolution(2 * half)
    return Replays(fit.params + np.vstack([errors, -errors]), rng)


def matched(time: Array, source: Life, target: Life) -> Array:
    """The time that stands under `target` where `time` stands under `source`."""
    found = source.matching(time, target)
    start = source.support.start
    early = (time < start) & (time > -np.inf)
    if not early.any():
        return np.where(time == -np.inf, -np.inf, found)
    # Before the start there are no ranks, but the time scale goes on.
    target_start = target.support.start
    stretch = target.core.time_of(0.0, target_start) / source.core.time_of(0.0, start)
    return np.where(time < start, target_start + (time - start) * stretch, found)
