"""How often 95% intervals miss, on each side: python -m tests.studies.coverage"""

import argparse
import warnings
from collections import Counter
from contextlib import contextmanager

import numpy as np
from joblib import Parallel, delayed

import censoredmodels as cm
from censoredmodels._intervals import advice
from censoredmodels._intervals.calibration import Calibration
from censoredmodels._intervals.coefficients import coefficients
from censoredmodels._intervals.methods import intervals
from censoredmodels._intervals.request import Request

from .designs import DESIGNS, WITHDRAWING

SAMPLES, REPLAYS, TAIL = 2000, 199, 0.025
QUANTITIES = ("spread", "slope", "B10", "reliability")
SMALL = ("wald", "bootstrap", "auto")
PLAN = {
    **dict.fromkeys(list(DESIGNS)[:14], SMALL),
    # Under a clock the bootstrap is the calibrated interval, and under counts the exact one.
    **dict.fromkeys(("timed", "exponential", "hybrid"), ("wald", "auto")),
    **dict.fromkeys(("progressive", "double Rayleigh", "late entry"), ("wald", "auto")),
    "four slopes": ("wald", "profile", "calibrated", "auto"),
    # Each of these lies just past the point where a caution or a choice changes.
    "field, 160": ("wald",),
    "field, 520": ("bootstrap",),
    "field, 1,100": ("auto",),
    "tobit, 320": ("wald",),
    **{name: ("auto",) for name in WITHDRAWING if name.startswith("Weibull")},
}


def quantities_of(design, results):
    """Each quantity that the design has, with its true link value and its direction."""
    model, fit = results.model, results._fit
    use = None if design.use is None else [design.use]
    median = model.predict(design.truth, use, "median")[0]
    found = {
        "B10": (results.get_prediction(use, "quantile", q=0.1)._query.quantity, 1),
        "reliability": (results.get_prediction(use, "sf", t=median)._query.quantity, -1),
    }
    if "log_sigma" in model.exog_names:
        found["spread"] = coefficients(fit)[model.exog_names.index("log_sigma")], 1
    if design.use is not None:
        found["slope"] = coefficients(fit)[1], 1
    change = (design.truth - fit.params)[None]
    return {name: (q, q.linked(change)[0, 0], sign) for name, (q, sign) in found.items()}


def misses(results, method, quantity, value, sign, seed):
    """Whether the interval lies wholly above the truth, and whether wholly below."""
    fit = results._fit
    record = fit
    by_clock = record.replayed_plan is not None and not record.model.conditions.count_driven
    used = advice.candidates(record, Request(0.05, method))[0] if method == "auto" else method
    if used == "calibrated" or (used == "bootstrap" and by_clock):
        # The limits are where these p-values cross the tail, so they need not be found.
        pvalues = Calibration(record, REPLAYS, seed).pvalues(quantity, value)
        return np.array(pvalues[::sign]) <= TAIL, used
    options = {"n_sim": 399, "rng": seed} if method == "bootstrap" else {}
    lower, upper = intervals(fit, [quantity], Request(2 * TAIL, method, **options))[0]
    truth = quantity.natural(np.array([value]))[0]
    return np.array([lower > truth, upper < truth]), used


@contextmanager
def recorded():
    with warnings.catch_warnings(record=True) as seen, np.errstate(all="ignore"):
        warnings.simplefilter("always")
        yield seen


def fits_of(design, samples, rng):
    """Fits of that many samples, passing over those that have no finite estimate."""
    while samples:
        try:
            with recorded():
                results = design.draw(rng).fit()
        except cm.EstimationError:
            continue
        if results.converged:
            samples -= 1
            yield results


def wald_is_cautioned(results):
    fit = results._fit
    few = advice.too_few_for_wald(fit.failures, len(fit.params))
    return few or bool(advice.irregularity(fit.spec))


def tails(design, method, samples, seed, only=QUANTITIES):
    """The share of misses on each side by quantity, the share told, and the methods used."""
    rng, missed, answered, told, used = np.random.default_rng(seed), {}, 0, 0, Counter()
    for number, results in enumerate(fits_of(design, samples, rng)):
        with recorded() as seen:
            try:
                found = {
                    name: misses(results, method, *item, number)
                    for name, item in quantities_of(design, results).items()
                    if name in only
                }
            except cm.EstimationError:
                told += 1
                continue
            cautioned = method == "wald" and wald_is_cautioned(results)
        answered, told = answered + 1, told + bool(seen or cautioned)
        used.update({method for _, method in found.values()})
        missed = {name: missed.get(name, 0) + miss for name, (miss, _) in found.items()}
    return {name: count / answered for name, count in missed.items()}, told / samples, used


def row(name, method, samples):
    missed, told, used = tails((DESIGNS | WITHDRAWING)[name], method, samples, seed=2024)
    label = f"auto: {', '.join(dict(used.most_common()))}" if method == "auto" else method
    cells = ["{:.1f} / {:.1f}".format(*100 * missed[q]) if q in missed else "" for q in QUANTITIES]
    return f"| {' | '.join([name, label, *cells, f'{100 * told:.0f}'])} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(PLAN))
    parser.add_argument("--methods", nargs="*")
    parser.add_argument("--samples", type=int, default=SAMPLES)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    print(f"| design | method | {' | '.join(QUANTITIES)} | told |\n|{'---|' * 7}")
    rows = (
        delayed(row)(name, method, given.samples)
        for name in given.designs
        for method in given.methods or PLAN[name]
    )
    for text in Parallel(n_jobs=given.jobs, return_as="generator")(rows):
        print(text, flush=True)
