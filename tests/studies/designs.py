"""The designs that the studies draw from, written unit by unit without the replayer.

One that a scheme or a `StressTest` describes also has it as its `test`, for `cm.simulate`.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

import censoredmodels as cm

from ..support import TRUTHS, population


@dataclass
class Design:
    family: type
    #: The true `params`.
    truth: np.ndarray
    #: Takes a generator, and returns the model of a new sample.
    draw: Callable
    #: The covariates at which lives are predicted.
    use: tuple | None = None
    #: Any other arguments of a prediction there, and those of `fit`.
    at: dict = dataclasses.field(default_factory=dict)
    options: dict = dataclasses.field(default_factory=dict)
    #: The share failed at the quantile that is studied.
    q: float = 0.1
    #: The coefficients that are studied as the "spread", and in place of a slope.
    spread: str = "log_sigma"
    other: str | None = None
    #: The same design as a scheme or a StressTest. The covariates of one are the last of `use`.
    test: cm.Scheme | cm.StressTest | None = None


def weibull(rng, n):
    """Lives of shape 2 and scale 1."""
    return rng.weibull(2, n)


WEIBULL = np.array([0.0, np.log(0.5)])


def of_scheme(family, scheme):
    dist = population(family)
    fixed = family([1.0], fixed=TRUTHS[family])

    def draw(rng):
        return family(scheme.sample(dist, rng), scheme=scheme)

    return Design(family, fixed.expandparams([]), draw, test=scheme)


def censored_at(family, life, end, exog=None, **options):
    return family(np.minimum(life, end), exog, status=life <= end, **options)


def field(n):
    def draw(rng):
        return censored_at(cm.Weibull, weibull(rng, n), rng.uniform(0.05, 0.85, n))

    return Design(cm.Weibull, WEIBULL, draw)


def accelerated(units, log_stop):
    x = np.repeat([0.5, 0.75, 1.0], units)
    exog = np.column_stack([np.ones(len(x)), x])

    def draw(rng):
        life = weibull(rng, len(x)) * np.exp(-3 * x)
        return censored_at(cm.Weibull, life, np.exp(log_stop), exog)

    scheme = cm.Complete(units) if log_stop == np.inf else cm.TypeI(units, np.exp(log_stop))
    test = cm.StressTest("~ x1", {"x1": np.unique(x)}, scheme)
    return Design(cm.Weibull, np.array([0.0, -3.0, WEIBULL[1]]), draw, (1.0, 0.0), test=test)


def step_stress(n, stresses, shares):
    """All units go up through the stresses, each of which ends once a share is expected to fail."""
    scales = np.exp(-3 * np.array(stresses))
    exposures = np.sqrt(-np.log1p(-np.array([0, *shares])))
    ends = np.append(0, np.cumsum(scales * np.diff(exposures)))
    history = cm.History({"start": ends[:-1], "x": stresses})

    def draw(rng):
        # A life beyond the last end is censored, so its value is of no account.
        life = np.interp(weibull(rng, n), exposures, ends, right=np.inf)
        return censored_at(cm.Weibull, life, ends[-1], history=history)

    return Design(cm.Weibull, np.array([0.0, -3.0, WEIBULL[1]]), draw, (1.0, 0.0))


def normal_covariates(n, k):
    return np.column_stack([np.ones(n), np.random.default_rng(0).normal(size=(n, k))])


def tobit(n, k):
    exog, slopes = normal_covariates(n, k), np.r_[0.5, np.full(k, 0.3)]

    def draw(rng):
        return cm.Normal(np.maximum(exog @ slopes + rng.normal(size=n), 0), exog, left=0)

    return Design(cm.Normal, np.r_[slopes, 0.0], draw, tuple(np.eye(k + 1)[0]))


def four_slopes():
    exog, slopes = normal_covariates(12, 4), np.r_[0.0, np.full(4, 0.3)]

    def draw(rng):
        return cm.Weibull(weibull(rng, 12) * np.exp(exog @ slopes), exog)

    return Design(cm.Weibull, np.r_[slopes, WEIBULL[1]], draw, tuple(np.eye(5)[0]))


def non_detects(n, digits=None):
    """Two laboratories; the limit is recorded only where the value lay below it."""
    limit = np.resize([0.6, 1.3], n)

    def draw(rng):
        value = rng.lognormal(size=n)
        shown = value if digits is None else np.array([float(f"{x:.{digits}g}") for x in value])
        status = np.where(value < limit, "left", "exact")
        return cm.LogNormal(np.where(value < limit, limit, shown), status=status)

    return Design(cm.LogNormal, np.zeros(2), draw)


def between_inspections(life, times):
    """Bounds from each unit's own row of inspection times."""
    times = np.broadcast_to(np.array(times, dtype=float), (len(life), np.shape(times)[-1]))
    times = np.pad(times, ((0, 0), (1, 1)), constant_values=((0, 0), (0, np.inf)))
    after = (times < life[:, None]).sum(1)
    return np.column_stack([times[np.arange(len(life)), after + end] for end in (-1, 0)])


def inspected(n, times):
    """`times` takes a generator and n."""

    def draw(rng):
        return cm.Weibull(between_inspections(weibull(rng, n), times(rng, n)))

    return Design(cm.Weibull, WEIBULL, draw)


def late_entry(n):
    """Units of mixed ages, those that are still alive all watched for the same time."""

    def draw(rng):
        entry = rng.uniform(0, 1, n)
        life = np.hypot(entry, weibull(rng, n))
        return censored_at(cm.Weibull, life, entry + 0.6, entry=entry)

    return Design(cm.Weibull, WEIBULL, draw)


def rounded(n):
    def draw(rng):
        return cm.Normal(np.round(rng.normal(50, 3, n)))

    return Design(cm.Normal, np.array([50.0, np.log(3)]), draw)


def small_group(n, few):
    """Normal values in a large and a small group, each with its own mean and sigma."""
    exog = np.column_stack([np.ones(n + few), np.arange(n + few) >= n])

    def draw(rng):
        return cm.Normal(rng.normal(size=n + few), exog, exog_scale=exog)

    at = {"exog_scale": [[1.0, 1.0]]}
    return Design(cm.Normal, np.zeros(4), draw, (1.0, 1.0), at, spread="log_sigma_x1")


def small_level(n, few, stop):
    """Two levels of a factor that share their shape."""
    exog = np.column_stack([np.ones(n + few), np.arange(n + few) >= n])

    def draw(rng):
        return censored_at(cm.Weibull, weibull(rng, n + few), stop, exog)

    test = cm.StressTest("~ x1", {"x1": [0, 1]}, [cm.TypeI(n, stop), cm.TypeI(few, stop)])
    return Design(cm.Weibull, np.array([0.0, 0.0, WEIBULL[1]]), draw, (1.0, 1.0), test=test)


def weighted(weights, stop):
    def draw(rng):
        return censored_at(cm.Weibull, weibull(rng, len(weights)), stop, sampling_weights=weights)

    return Design(cm.Weibull, WEIBULL, draw)


def clustered(clusters, size, correlation, stop, slopes=0):
    """Weibull lives whose normal scores are correlated; the first covariate is a cluster's."""
    groups = np.arange(clusters).repeat(size)
    exog = use = None
    if slopes:
        exog, use = normal_covariates(len(groups), slopes), tuple(np.eye(slopes + 1)[0])
        exog[:, 1] = exog[groups, 1]

    def draw(rng):
        shared, own = rng.normal(size=clusters)[groups], rng.normal(size=len(groups))
        scores = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
        return censored_at(cm.Weibull, np.sqrt(-stats.norm.logsf(scores)), stop, exog)

    options = {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
    return Design(cm.Weibull, np.r_[np.zeros(slopes), WEIBULL], draw, use, options=options)


def past_threshold(n, shape):
    def draw(rng):
        return cm.Weibull(10 + rng.weibull(shape, n), threshold=True)

    truth = np.array([0, -np.log(shape), 10])
    return Design(cm.Weibull, truth, draw, q=0.01, other="threshold", test=cm.Complete(n))


def with_offset(n, follows=1.0, scatter=0.0, stop=0.6):
    """Log censoring times that take this share of each unit's offset, and a normal scatter."""

    def draw(rng):
        offset = rng.normal(size=n)
        end = stop * np.exp(follows * offset + scatter * rng.normal(size=n))
        return censored_at(cm.Weibull, np.exp(offset) * weibull(rng, n), end, offset=offset)

    return Design(cm.Weibull, WEIBULL, draw, at={"offset": 0.0})


def with_covariate(n, end):
    """Lives that grow with a normal x; `end` takes a generator and x, and gives the stops."""

    def draw(rng):
        exog = np.column_stack([np.ones(n), rng.normal(size=n)])
        life = np.exp(0.7 * exog[:, 1]) * weibull(rng, n)
        return censored_at(cm.Weibull, life, end(rng, exog[:, 1]), exog)

    return Design(cm.Weibull, np.array([0.0, 0.7, WEIBULL[1]]), draw, (1.0, 0.0))


def gamma(n, stop):
    def draw(rng):
        return censored_at(cm.Gamma, rng.gamma(2, size=n), stop)

    return Design(cm.Gamma, np.log([1, 2]), draw, spread="log_shape", test=cm.TypeI(n, stop))


def generalized_gamma(n, stop):
    """Prentice's form, with a sigma and a q of one half."""

    def draw(rng):
        return censored_at(cm.GeneralizedGamma, rng.gamma(4, size=n) / 4, stop)

    truth = np.array([0, np.log(0.5), 0.5])
    return Design(cm.GeneralizedGamma, truth, draw, other="q", test=cm.TypeI(n, stop))


def right_truncated(n):
    """Delays that are known only because they ended before each unit's own cut-off."""

    def draw(rng):
        cutoff = rng.uniform(0.8, 2.5, n)
        life = np.sqrt(-np.log1p(rng.random(n) * np.expm1(-(cutoff**2))))
        return cm.Weibull(life, right_truncation=cutoff)

    return Design(cm.Weibull, WEIBULL, draw)


def _hybrid():
    return cm.UnifiedHybrid(20, 4, 8, *population(cm.Weibull).ppf([0.2, 0.35]))


DESIGNS = {
    "timed": of_scheme(cm.Weibull, cm.TypeI(100, population(cm.Weibull).ppf(0.05))),
    "field": field(30),
    "accelerated": accelerated(5, -2.4),
    "all failed": accelerated(3, np.inf),
    "exponential": of_scheme(cm.Exponential, cm.TypeI(20, population(cm.Exponential).ppf(0.15))),
    "hybrid": of_scheme(cm.Weibull, _hybrid()),
    "tobit": tobit(50, 10),
    "non-detects": non_detects(20),
    "inspections": inspected(30, lambda *_: [0.25, 0.5, 0.75, 1.0]),
    "four slopes": four_slopes(),
    "type II": of_scheme(cm.Weibull, cm.TypeII(10, 5)),
    "progressive": of_scheme(cm.LogNormal, cm.ProgressiveTypeII([5, 0, 5, 0, 5])),
    "double Rayleigh": of_scheme(cm.DoubleRayleigh, cm.Complete(20)),
    "late entry": late_entry(30),
    "field, 160": field(160),
    "field, 520": field(520),
    "field, 1,100": field(1100),
    "tobit, 320": tobit(320, 4),
    "regression": accelerated(15, -2.4),
    "non-detects, 60": non_detects(60),
    "two digits": non_detects(100, digits=2),
    "late entry, 60": late_entry(60),
    "inspections, 80": inspected(80, lambda *_: np.arange(1, 7) / 4),
    "own visits": inspected(60, lambda rng, n: rng.uniform(0.15, 0.45, (n, 5)).cumsum(1)),
    "inspected once": inspected(100, lambda rng, n: rng.uniform(0.2, 1.6, (n, 1))),
    "rounded": rounded(100),
}


#: Designs in which fewer failures stand behind an answer than the total suggests, and others
#: that have no pivots.
def two_modes(n, stop):
    """Random shocks, and wear that overtakes them."""
    family = cm.competing({"shock": cm.Weibull, "wear": cm.Weibull})

    def draw(rng):
        shock = 4.0 * rng.weibull(0.8, n)
        wear = 1.5 * rng.weibull(3.0, n)
        life = np.minimum(shock, wear)
        mode = np.where(life > stop, "censored", np.where(shock < wear, "shock", "wear"))
        return family(np.minimum(life, stop), status=mode)

    truth = np.log([4.0, 1 / 0.8, 1.5, 1 / 3.0])
    return Design(family, truth, draw, spread="wear_log_sigma")


LEVELS = {
    "small group, 4 of 804": small_group(800, 4),
    "small group, 60 of 1,060": small_group(1000, 60),
    "small level, 10 of 1,010": small_level(1000, 10, stop=1.0),
    "uneven weights": weighted(np.repeat([100, 1], [20, 180]), stop=0.6),
    "weights, 60 heavy": weighted(np.repeat([10, 1], [60, 240]), stop=0.6),
    "weights, 30 failed": weighted(np.resize([1, 2], 30), stop=np.inf),
    "weights, 500 failed": weighted(np.resize([1, 1.2], 500), stop=np.inf),
    "few failing clusters": clustered(30, 2, 0.0, stop=0.325),
    "100 pairs": clustered(100, 2, 0.0, stop=0.37),
    "30 clusters of 5": clustered(30, 5, 0.5, stop=np.inf),
    "40 clusters of 8": clustered(40, 8, 0.9, stop=0.8),
    "40 clusters of 10": clustered(40, 10, 0.05, stop=1.2),
    "50 clusters, 4 slopes": clustered(50, 4, 0.3, stop=1.0, slopes=4),
    "threshold, shape 1.5": past_threshold(100, 1.5),
    "threshold, shape 3": past_threshold(100, 3),
    "offset": with_offset(40),
    "gamma": gamma(30, stop=1.7),
    "generalized gamma": generalized_gamma(60, stop=1.6),
    "right truncation": right_truncated(30),
    "step stress, 3 steps": step_stress(30, [0.5, 0.75, 1.0], [0.2, 0.5, 0.8]),
    "step stress, 2 steps": step_stress(30, [0.5, 1.0], [0.25, 0.65]),
    "two modes, 15 failures": two_modes(30, stop=1.05),
}
#: Censoring that follows a unit's offset or covariate, and censoring that does not.
TRENDS = {
    "offset, 80": with_offset(80),
    "offset, scattered stops": with_offset(80, scatter=0.3),
    "offset, one clock": with_offset(80, follows=0.0),
    "covariate": with_covariate(80, lambda _, x: 0.7 * np.exp(0.5 * x)),
    "covariate, one clock": with_covariate(80, lambda *_: 0.7),
    "covariate, random stops": with_covariate(80, lambda rng, x: rng.uniform(0.1, 2, len(x))),
}


def withdrawing_schemes(family):
    """Small tests with withdrawals, in which each case of a clock is common."""
    at = population(family).ppf
    return [
        cm.ProgressiveTypeI(25, at([0.15, 0.35, 0.7]), [4, 4]),
        cm.ProgressiveHybrid("3,4*0,3,7*0,5", at(0.7)),
        cm.AdaptiveProgressive("3,4*0,3,3*0,3,3*0,2", at(0.4)),
        cm.ProgressiveFirstFailure("2,8*0,1", 2),
    ]


WITHDRAWING = {
    f"{family.__name__}, {type(scheme).__name__}": of_scheme(family, scheme)
    for family in (cm.Exponential, cm.Weibull, cm.LogNormal)
    for scheme in withdrawing_schemes(family)
}
