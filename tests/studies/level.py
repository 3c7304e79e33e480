"""How often the tests of fit reject a true model at 5%: python -m tests.studies.level"""

import argparse

import numpy as np
from joblib import Parallel, delayed

import censoredmodels as cm
from censoredmodels._checks import null_distribution as gof

from ..support import population
from .coverage import fits_of
from .designs import DESIGNS, TRENDS, WITHDRAWING, of_scheme

STATISTICS = ["ks", "cvm", "ad", "cvm_kang"]
SAMPLES = 4000


def _under_schemes():
    for family in (cm.Exponential, cm.Weibull, cm.LogNormal):
        early, late = population(family).ppf([0.5, 0.7])
        for scheme in (
            cm.ProgressiveTypeII("3,4*0,3,7*0,5"),
            cm.DoublyTypeII(25, 2, 5),
            cm.UnifiedHybrid(25, 12, 16, early, late),
        ):
            yield f"{family.__name__}, {type(scheme).__name__}", of_scheme(family, scheme)


UNDER_SCHEMES = dict(_under_schemes()) | WITHDRAWING
OTHERS = ["timed", "field, 160", "tobit", *list(DESIGNS)[18:], *TRENDS]


def pvalues_of(results, statistics, n_sim, rng):
    """What `gof` gives for each statistic, but from one set of replays."""
    if "cvm_kang" in statistics:
        return [results.gof(name, n_sim, rng).pvalue for name in statistics]
    fit = results._fit
    spec, rows = fit.spec, fit.likelihood.rows
    each = [gof.distance_for(name, rows) for name in statistics]

    def distances(*arguments):
        return np.column_stack([distance(*arguments) for distance in each])

    with np.errstate(all="ignore"):
        sampler, observed = gof.null_sampler(fit, "ks"), distances(spec, rows, fit.params[None])
    null = gof.simulate_distances(
        distances, spec, fit.estimator, sampler, n_sim, rng, 1, fit.params
    )
    null = null[~np.isnan(null).any(1), : len(each)]
    return (1 + (null >= observed * (1 - 1e-9)).sum(0)) / (1 + len(null))


def pvalues(design, statistics, samples, seed, n_sim):
    rng = np.random.default_rng(seed)
    fits = fits_of(design, samples, rng)
    return np.array([pvalues_of(fit, statistics, n_sim, rng) for fit in fits])


def row(name, samples):
    design, statistics = (DESIGNS | TRENDS).get(name), STATISTICS[:3]
    if design is None:
        design, statistics = UNDER_SCHEMES[name], STATISTICS
    rates = (pvalues(design, statistics, samples, 2024, n_sim=99) <= 0.05).mean(0)
    cells = [f"{100 * x:.1f}" for x in rates] + [""] * (4 - len(rates))
    return f"| {name} | {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=[*OTHERS, *UNDER_SCHEMES])
    parser.add_argument("--samples", type=int, default=SAMPLES)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    print(f"| design | {' | '.join(STATISTICS)} |\n|{'---|' * 5}")
    rows = (delayed(row)(name, given.samples) for name in given.designs)
    for text in Parallel(n_jobs=given.jobs, return_as="generator")(rows):
        print(text, flush=True)
