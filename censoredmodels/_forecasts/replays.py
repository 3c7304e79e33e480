"""How far an estimate may lie from the truth, as bounds on future failures need it.

The fit stands in for the truth, and each replay's estimate for the fit. A time that has some
rank under the fit is matched with the time that has this rank under the replay. Where the fit
has pivots, this is the same as drawing the parameters from them.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._errors import generator
from .._intervals import advice
from .._intervals.pivots import why_not_exact
from .._intervals.request import Request
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, LOG_SIGMA
from .._lives.life import Life
from .._lives.wrappers import truncated
from .._numeric import Array, Pair, find_root, weighted_sum
from .._records import needs
from .._records.fit import FitRecord
from .._rows.rows import Rows
from .._simulation.chunks import replicate_count, run_chunks, seeded, successes
from .._simulation.replay import CountReplayer, Replayer

_REPLAYS, _SMALL_PIVOTS = 2000, 10_000
# Up to this many values a replay, pivots are cheap enough to draw more of, or to draw at all.
_SMALL, _AFFORDABLE = 100, 1000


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

    def repeated(self, least: int) -> "Replays":
        """Each replay equally often, to make at least so many futures."""
        times = -(-least // len(self.estimates))
        ages = None if self.withdrawals is None else np.tile(self.withdrawals, (times, 1))
        return replace(self, estimates=np.tile(self.estimates, (times, 1)), withdrawals=ages)


def replays_of(fit: FitRecord, request: Request, withdrawn: Array | None = None) -> Replays:
    """`withdrawn` are rows of the expansion whose times, if failures set them, are wanted."""
    rng, outline = generator(seeded(request.rng)), fit.model.outline
    if not fit.params.size:
        return Replays(np.empty((1, 0)), rng)
    many = advice.is_large_sample(fit.model.spec, outline.failures, len(fit.params))
    if not _REPLAYS_OF_THE_TEST.allows(fit):
        return _from_covariance(fit, request, rng)
    exact = not why_not_exact(fit)
    if many and not (exact and outline.failures <= _AFFORDABLE):
        return _from_covariance(fit, request, rng)
    replayer, places = fit.replayer(), np.zeros(0, dtype=int)
    if withdrawn is not None and fit.model.conditions.count_driven:
        used = np.cumsum(fit.model.expansion().rows.counts[0] > 0) - 1
        places = _places(fit.likelihood.rows, replayer, used[withdrawn])
    n_sim = request.replicates(
        _SMALL_PIVOTS if exact and replayer.row_count <= _SMALL else _REPLAYS
    )
    draws = run_chunks(partial(_replay, fit, replayer, places), n_sim, replayer.row_count, rng)
    kept = successes(draws, "a prediction bound")
    if not exact and len(kept) < 0.9 * len(draws):
        request.note(
            f"{len(draws) - len(kept)} of {len(draws)} replays of the test have no estimate, so "
            "these bounds are only a rough guide. Hold a shape or threshold with fixed=, or "
            "use fewer covariates."
        )
    elif not exact and outline.varying and outline.failures < 2.5 * len(fit.params):
        request.note(
            f"With {advice.shortage(outline.failures, len(fit.params))}, these bounds can miss "
            "twice as often as they should. Hold the spread with fixed=, or use fewer covariates."
        )
    request.note_resolution(len(kept))
    estimates, withdrawals = np.hsplit(kept, [len(fit.params)])
    return Replays(estimates, rng, withdrawals if places.size else None)


def _replay(
    fit: FitRecord, replayer: Replayer, places: Array, size: int, rng: np.random.Generator
) -> Array:
    rows = replayer(fit.params, size, rng)
    found = fit.estimator(Likelihood(fit.spec, rows), fit.params).or_nan()
    if not fit.model.conditions.count_driven:
        found = _levelled(fit, rows, found)
    return np.hstack([found, np.broadcast_to(rows.time[:, places], (size, len(places)))])


def _levelled(fit: FitRecord, replays: Rows, estimates: Array) -> Array:
    """The estimates, each moved so that it implies a likely total hazard for the data.

    Under a clock, failures are a Poisson count whose mean is that total, so its error is nearly
    a pivot on the root scale. Left alone, replays with very few failures would inflate it.
    """
    spec, rows = fit.spec, fit.likelihood.rows
    has_level = LOCATION in spec.free and (rows.design is None or rows.design.spans_constant)
    if not has_level or rows.cutoff is not None or not rows.running.any():
        return estimates

    def root_total(life: Life, of: Rows, time: Array, entry: Array | None) -> Array:
        return np.sqrt(
            weighted_sum(of.counts, truncated(life, entry, None).cumulative_hazard(time))
        )

    estimated = np.where(np.isnan(estimates), fit.params, estimates)
    true, seen = (
        root_total(spec.life_of_rows(replays, x), replays, replays.time, replays.entry)
        for x in (fit.params, estimated)
    )
    fitted, replayed = (spec.life_of_rows(rows, x) for x in (fit.params, estimated))
    own = root_total(fitted, rows, rows.time, rows.entry)
    target = np.maximum(own + true - seen, own / 10)
    time = matched(rows.time, fitted, replayed)
    entry = None if rows.entry is None else matched(rows.entry, fitted, replayed)
    predictors = spec.predictors_of_rows(rows, fit.params)
    unit = np.mean(np.exp(predictors[LOG_SIGMA]))

    def excess(shift: Array) -> Pair:
        moves = unit * (shift[:, None] + np.array([0, 1e-6])[:, None, None])
        moved = spec.life(predictors, [-moves, *[0.0] * (len(predictors) - 1)])
        here, beyond = np.log(np.nan_to_num(root_total(moved, rows, time, entry), nan=np.inf))
        return (here - np.log(target)).round(6), (beyond - here) / 1e-6

    shift = np.nan_to_num(find_root(excess, np.zeros(len(estimates)), 100))
    ones = np.ones(1) if rows.design is None else rows.design.basis @ rows.design.ones
    estimates[:, : len(ones)] += unit * shift[:, None] * ones
    return estimates


def _places(rows: Rows, replayer: Replayer, wanted: Array) -> Array:
    """Where these rows of the data stand in a replay."""
    if not isinstance(replayer, CountReplayer):
        return wanted
    ours, theirs = (zip(x.time[0], x.settings(), strict=True) for x in (rows, replayer.rows))
    keys, places = list(ours), {key: place for place, key in enumerate(theirs)}
    return np.array([places[keys[row]] for row in wanted], dtype=int)


def _from_covariance(fit: FitRecord, request: Request, rng: np.random.Generator) -> Replays:
    failures, size = fit.model.outline.failures, len(fit.params)
    few = advice.too_few_for_wald(failures, size)
    if few or advice.irregularity(fit.model.spec):
        request.note(
            "These bounds take the estimates as normal, because clusters, weights that are not "
            "counts, or remove_data() rule out replays of the test. They can be too short "
            + (f"with {advice.shortage(failures, size)}." if few else "for this family.")
        )
    root = fit.covariance.root
    half = (replicate_count(request.replicates(_REPLAYS), size) + 1) // 2
    errors = rng.standard_normal((half, root.shape[1])) @ root.T
    if fit.choice.n_groups:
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
