"""Whether the search for removals finds what enumeration does: python -m tests.studies.search"""

import numpy as np

import censoredmodels as cm
from censoredmodels.planning import _removals as removals
from censoredmodels.planning._population import population

from ..support import TRUTHS

FAMILIES = (cm.Weibull, cm.LogNormal, cm.LogLogistic, cm.Normal, cm.InverseWeibull, cm.HalfLogistic)
SIZES = ((15, 5), (20, 8), (20, 14), (30, 5), (60, 4))
AIMS = (("quantile", 0.1), ("quantile", 0.9), ("determinant", 0.1), ("trace", 0.1))


@np.errstate(all="ignore")
def shortfalls(family, n, m):
    """The search's log loss less the best, for each aim, with no limit and under three."""
    plans, found = removals.every_plan(n, m), []
    for criterion, q in AIMS:
        judge = removals.judge_for(population(family, TRUTHS[family], None, q), n, m, criterion)
        figures = judge(plans)
        shortest, free = figures[:, 1].min(), figures[removals.best_of(figures, np.inf), 1]
        for limit in (np.inf, *(shortest + 1e-9 + np.array([0.1, 0.4, 0.8]) * (free - shortest))):
            ours = judge(removals.search(judge, n, m, limit))
            best = figures[removals.best_of(figures, limit), 0]
            found.append(ours[removals.best_of(ours, limit), 0] - best)
    return found


if __name__ == "__main__":
    print("| n | m | problems | missed | worst loss, % |\n|---|---|---|---|---|")
    for n, m in SIZES:
        found = np.concatenate([shortfalls(family, n, m) for family in FAMILIES])
        print(f"| {n} | {m} | {len(found)} | {(found > 1e-7).sum()} | {100 * found.max():.3f} |")
