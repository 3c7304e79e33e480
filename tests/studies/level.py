"""How often the tests of fit reject a true family at 5%: python -m tests.studies.level"""

import numpy as np
from joblib import Parallel, delayed

import censoredmodels as cm

from ..support import population

STATISTICS = ["ks", "cvm", "ad", "cvm_kang"]
SAMPLES = 6000


def rejection_rates(family, scheme, statistics, samples, seed, n_sim):
    dist, rng, rejected = population(family), np.random.default_rng(seed), 0
    for _ in range(samples):
        results = family(scheme.sample(dist, rng), scheme=scheme).fit()
        pvalues = np.array([results.gof(name, n_sim, rng).pvalue for name in statistics])
        rejected = rejected + (pvalues <= 0.05)
    return rejected / samples


def row(family, number):
    early, late = population(family).ppf([0.5, 0.7])
    scheme = [
        cm.ProgressiveTypeII("3,4*0,3,7*0,5"),
        cm.DoublyTypeII(25, 2, 5),
        cm.UnifiedHybrid(25, 12, 16, early, late),
    ][number]
    rates = rejection_rates(family, scheme, STATISTICS, SAMPLES, [2024, number], n_sim=99)
    cells = [family.__name__, type(scheme).__name__, *(f"{100 * x:.1f}" for x in rates)]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    print(f"| family | scheme | {' | '.join(STATISTICS)} |\n|{'---|' * 6}")
    families = (cm.Exponential, cm.Weibull, cm.LogNormal)
    rows = (delayed(row)(family, number) for family in families for number in range(3))
    for text in Parallel(n_jobs=-1, return_as="generator")(rows):
        print(text, flush=True)
