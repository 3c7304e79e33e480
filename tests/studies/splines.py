"""Coverage for a spline fitted to a trial with two arms: python -m tests.studies.splines

Each sample places its own knots, as a user's does, so they are not quite those of the truth.
"""

import argparse
from collections import Counter

import numpy as np
from scipy import integrate, interpolate, optimize

import censoredmodels as cm

from .coverage import fits_of, recorded, verdict
from .designs import Design, censored_at

SAMPLES, REPLAYS = 400, 79
HORIZON = 5.0
#: Minus the log hazard ratio of the treatment.
EFFECT = 0.4
#: The units of each design.
TRIALS = {"spline, 20 failures": 46, "spline, 100 failures": 232}

TIMES = np.geomspace(1e-7, 6, 20_001)


def _control_hazard():
    """The cumulative hazard at `TIMES`. Its rate rises for half a year, and then falls."""
    knots = np.log([0.1, 1, 5])
    spline = interpolate.CubicSpline(knots, [-4, -1.2, -0.2], bc_type="natural")
    within = np.log(TIMES).clip(knots[0], knots[-1])
    return np.exp(spline(within) + spline(within, 1) * (np.log(TIMES) - within))


HAZARD = _control_hazard()


def true_mean(treated):
    times = np.linspace(0, HORIZON, 20_001)
    hazard = np.interp(times, TIMES, HAZARD) * np.exp(-EFFECT * treated)
    return integrate.trapezoid(np.exp(-hazard), times)


def trial(n):
    exog = np.column_stack([np.ones(n), np.arange(n) % 2])
    family = cm.royston_parmar(1)

    def draw(rng):
        hazard = rng.standard_exponential(n) * np.exp(EFFECT * exog[:, 1])
        life = np.interp(hazard, HAZARD, TIMES, right=np.inf)
        return censored_at(family, life, rng.uniform(3, 6, n), exog)

    # No parameters are true on a sample's own knots.
    return Design(family, np.empty(0), draw)


def quantities_of(results):
    """The control's restricted mean and the treatment's gain, each with its true link value."""
    control, question = [[1, 0]], {"which": "restricted_mean", "t": HORIZON}
    mean = results.get_prediction(control, **question)._query.quantity
    gain = results.get_prediction([[1, 1]], difference_to=control, **question)._query.quantity
    truths = (true_mean(0), true_mean(1) - true_mean(0))
    return [_with_link(q, truth) for q, truth in zip((mean, gain), truths, strict=True)]


def _with_link(quantity, truth):
    def excess(link):
        return quantity.natural(np.array([link]))[0] - truth

    low, high = quantity.centre[0] - 20, quantity.centre[0] + 20
    return quantity, optimize.brentq(excess, low, high), 1 if excess(high) > 0 else -1


def row(name, method="auto", samples=SAMPLES, replays=REPLAYS):
    """A miss counts even where there was a warning."""
    missed, used, failures, told = np.zeros((2, 2)), Counter(), 0, 0
    fits = fits_of(trial(TRIALS[name]), samples, np.random.default_rng(2024))
    for number, results in enumerate(fits):
        failures += results._fit.failures
        with recorded() as seen:
            for place, item in enumerate(quantities_of(results)):
                found = verdict(results, method, *item, number, replays)
                missed[place] += found.missed
                used[found.method] += 1
        told += bool(seen)
    cells = ["{:.1f} / {:.1f}".format(*100 * tails / samples) for tails in missed]
    about = [name, f"{samples:,}", f"{failures / samples:.0f}", ", ".join(used)]
    return f"| {' | '.join([*about, *cells, f'{100 * told / samples:.0f}'])} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(TRIALS))
    parser.add_argument("--method", default="auto")
    parser.add_argument("--samples", type=int, default=SAMPLES)
    given = parser.parse_args()
    print("| design | samples | failures | method | restricted mean | gain | told |")
    for name in given.designs:
        print(row(name, given.method, given.samples), flush=True)
