"""How often one-sided 95% prediction bounds cover: python -m tests.studies.predictions

Each sample gives the chance, under the true law, that the future respects its bounds. The mean
of these chances is the coverage, with less noise than drawn futures would have.
"""

import argparse
from collections import defaultdict

import numpy as np
from scipy import stats

import censoredmodels as cm

from ..support import population
from .coverage import fits_of, recorded
from .designs import (
    DESIGNS,
    LEVELS,
    WITHDRAWING,
    Design,
    accelerated,
    field,
    late_entry,
    of_scheme,
    small_level,
    weighted,
)

SAMPLES, REPLAYS = 1000, 199
QUANTITIES = ("new unit", "first withdrawn", "last withdrawn", "forecast")


def timed(failures):
    return of_scheme(cm.Weibull, cm.TypeI(100, population(cm.Weibull).ppf(failures / 100)))


def timed_gamma():
    """A family with a free shape, and so with no pivots."""
    dist = stats.gamma(2)
    scheme = cm.TypeI(30, dist.median())
    return Design(
        cm.Gamma, np.log([1, 2]), lambda rng: cm.Gamma(scheme.sample(dist, rng), scheme=scheme)
    )


PLAN = {
    "type II, 5 of 10": DESIGNS["type II"],
    "progressive, 5 of 20": DESIGNS["progressive"],
    "regression, all 9 failed": DESIGNS["all failed"],
    "timed, 10": timed(10),
    "field, 10": field(46),
    "regression, 10": accelerated(6, -2.37),
    "late entry, 10": late_entry(17),
    "gamma, timed, 15": timed_gamma(),
    "timed, 5": timed(5),
    "field, 5": field(23),
    "regression, 5": accelerated(3, -2.37),
    "small group, 4 of 804": LEVELS["small group, 4 of 804"],
    "small level, 10 of 760": small_level(750, 10, stop=1.0),
    "weights, 60 failed": weighted(np.resize([1, 2], 60), stop=np.inf),
    **{name: design for name, design in WITHDRAWING.items() if name.startswith("Weibull")},
}


def chances(design, results, seed, n_sim=REPLAYS):
    """For each quantity, the chance that its lower and its upper 95% bound hold."""
    options, model = {"alpha": 0.1, "n_sim": n_sim, "rng": seed}, results.model
    use = None if design.use is None else [design.use]
    ends = results.prediction_interval(use, **design.at, **options).to_numpy()[0]
    below = model.predict(design.truth, use, "cdf", t=ends, **design.at)
    found = {"new unit": [1 - below[0], below[1]]}
    rows = results._fit.model.likelihood.rows
    if not rows.running.any():
        return found
    running = np.flatnonzero(rows.running)
    age, count = rows.time[0, running], rows.counts[0, running].astype(int)
    exog = None if use is None else rows.design.matrix[running]
    # Long enough for about a third of the survivors to fail.
    horizon = np.median(model.predict(design.truth, exog, "quantile", q=0.33, given=age) - age)
    mass = np.ones(1)
    risks = model.predict(design.truth, exog, "cdf", t=age + horizon, given=age)
    for units, risk in zip(count, risks, strict=True):
        mass = np.convolve(mass, stats.binom.pmf(np.arange(units + 1), units, risk))
    _, lower, upper = results.forecast(horizon, **options).to_numpy(dtype=int)[0]
    found["forecast"] = [mass[lower:].sum(), mass[: upper + 1].sum()]
    if model.scheme is not None and count.sum() <= 30:
        table = results.predict_unobserved(**options)
        for name, place in (("first withdrawn", 0), ("last withdrawn", -1)):
            unit = table.iloc[place]
            among = (table.censored_at == unit.censored_at).sum()
            ends = [unit.lower, min(unit.upper, 1e300)]
            risk = model.predict(design.truth, None, "cdf", t=ends, given=unit.censored_at)
            below = stats.binom.sf(unit.order - 1, among, risk)
            found[name] = [1 - below[0], below[1]]
    return found


def row(name, samples):
    design, found, told, failures = PLAN[name], defaultdict(list), 0, 0
    for seed, results in enumerate(fits_of(design, samples, np.random.default_rng(2024))):
        with recorded() as seen:
            try:
                for quantity, pair in chances(design, results, seed).items():
                    found[quantity].append(pair)
            except cm.EstimationError:
                seen.append(None)
        told, failures = told + bool(seen), failures + results._fit.model.outline.failures
    cells = [
        "{:.1f} / {:.1f}".format(*100 * np.mean(found[q], 0)) if q in found else ""
        for q in QUANTITIES
    ]
    error = max(100 * stats.sem(pairs).max() for pairs in found.values())
    ends = [f"{error:.1f}", f"{100 * told / samples:.0f}"]
    return f"| {' | '.join([name, f'{failures / samples:.1f}', *cells, *ends])} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(PLAN))
    parser.add_argument("--samples", type=int, default=SAMPLES)
    given = parser.parse_args()
    print(f"| design | failures | {' | '.join(QUANTITIES)} | error | told |\n|{'---|' * 8}")
    for name in given.designs:
        print(row(name, given.samples), flush=True)
