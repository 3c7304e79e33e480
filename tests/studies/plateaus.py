"""Coverage for lives that level off: python -m tests.studies.plateaus

A cell has the misses of which the user got no warning. Those in brackets include the fits that
warned of a share at or near its bound.
"""

import argparse
from collections import Counter

import numpy as np
from scipy import special

import censoredmodels as cm
from censoredmodels._intervals.coefficients import coefficients
from censoredmodels._numeric import quiet

from .coverage import fits_of, recorded, verdict
from .designs import Design, censored_at

REPLAYS = 79
HORIZON = 3.0


def cured(n, share, first_stop, last_stop):
    """Weibull lives of shape 1.5 and scale 1, each watched until a uniform time."""

    def draw(rng):
        life = np.where(rng.random(n) < share, np.inf, rng.weibull(1.5, n))
        return censored_at(cm.Weibull, life, rng.uniform(first_stop, last_stop, n), cure=True)

    return Design(cm.Weibull, np.array([0.0, -np.log(1.5), special.logit(share)]), draw)


def falling_hazard(n):
    """The hazard exp(-t), under which 37% never fail."""

    def draw(rng):
        hazard = rng.standard_exponential(n)
        life = np.full(n, np.inf)
        life[hazard < 1] = -np.log1p(-hazard[hazard < 1])
        return censored_at(cm.GompertzPH, life, rng.uniform(2, 5, n))

    return Design(cm.GompertzPH, np.array([0.0, -1.0]), draw)


PLATEAUS = {
    "cure, 20 failures": cured(35, 0.4, 1.5, 4),
    "cure, 100 failures": cured(172, 0.4, 1.5, 4),
    "cure, 20 of 2,000 fail": cured(2000, 0.99, 3, 3),
    "cure, 20 failures, short follow-up": cured(48, 0.4, 0.5, 2),
    "GompertzPH, 20 failures": falling_hazard(33),
    "GompertzPH, 100 failures": falling_hazard(163),
}
#: The samples of each design, where they are not 400.
SAMPLES = {"cure, 20 failures": 1000, "cure, 100 failures": 1000}


@quiet
def quantities_of(design, results):
    """The share that never fails, and the restricted mean, as `coverage.verdict` takes them."""
    plateau = results.get_prediction(which="sf", t=np.inf)._query.quantity
    mean = results.get_prediction(which="restricted_mean", t=HORIZON)._query.quantity
    change = (design.truth - results._fit.params)[None]
    share = plateau, -1
    if results._fit.spec.cure is not None:
        share = coefficients(results._fit)[-1], 1
    return [(q, q.linked(change)[0, 0], sign) for q, sign in (share, (mean, 1))]


def row(name, samples=None, replays=REPLAYS):
    design = PLATEAUS[name]
    samples = samples or SAMPLES.get(name, 400)
    missed, unwarned = np.zeros((2, 2, 2))
    used, failures, doubted = Counter(), 0, 0
    for number, results in enumerate(fits_of(design, samples, np.random.default_rng(2024))):
        failures += results._fit.failures
        doubted += bool(results._fit.bounds)
        for place, item in enumerate(quantities_of(design, results)):
            with recorded() as seen:
                found = verdict(results, "auto", *item, number, replays)
            missed[place] += found.missed
            unwarned[place] += found.missed & (not (seen or results._fit.bounds))
            used[found.method] += 1
    cells = [
        "{:.1f} / {:.1f} ({:.1f} / {:.1f})".format(*100 * tails / samples)
        for tails in np.hstack([unwarned, missed])
    ]
    about = [name, f"{samples:,}", f"{failures / samples:.0f}", ", ".join(used)]
    return f"| {' | '.join([*about, *cells, f'{100 * doubted / samples:.0f}'])} |"


def level_of_test(samples):
    """How often the likelihood ratio finds a cured share among 100 units that have none."""
    rng = np.random.default_rng(2024)
    pvalues = np.empty(samples)
    for sample in range(samples):
        life, stop = rng.weibull(1.5, 100), rng.uniform(0.5, 3, 100)
        with recorded():
            cured, plain = (
                censored_at(cm.Weibull, life, stop, cure=x).fit() for x in (True, False)
            )
        pvalues[sample] = cured.compare_lr_test(plain)[1]
    return (
        f"{np.mean(pvalues == 1):.1%} at the bound; {np.mean(pvalues <= 0.05):.1%} rejected at 5%"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(PLATEAUS))
    parser.add_argument("--samples", type=int, help="by default, each design's own")
    parser.add_argument("--level", action="store_true", help="study the test against no cure")
    given = parser.parse_args()
    if given.level:
        print(level_of_test(given.samples or 1000))
    else:
        print("| design | samples | failures | method | share | restricted mean | fit warned |")
        for name in given.designs:
            print(row(name, given.samples), flush=True)
