"""How often 95% intervals miss, on each side: python -m tests.studies.coverage

"auto" is judged by the misses of which the user got no warning, as a share of all samples.
A design that has a `test` is run by `cm.simulate`, and any other sample by sample.
"""

import argparse
import re
import warnings
from collections import Counter
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy import special

import censoredmodels as cm
from censoredmodels._intervals import advice, auto
from censoredmodels._intervals.backing import backing_of, gradients
from censoredmodels._intervals.calibration import Calibration
from censoredmodels._intervals.coefficients import coefficients
from censoredmodels._intervals.methods import intervals
from censoredmodels._intervals.profile import Profile
from censoredmodels._intervals.request import Request
from censoredmodels._intervals.sandwich import adjustment

from .designs import DESIGNS, LEVELS, WITHDRAWING

SAMPLES, REPLAYS, TAIL = 2000, 199, 0.025
QUANTITIES = ("spread", "slope", "B10", "reliability")
BOOTSTRAPS = 399
#: The fits that show which methods "auto" takes, and how often a summary cautions.
PILOTS = 100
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
    **dict.fromkeys(LEVELS, ("auto",)),
}


class Effort(NamedTuple):
    samples: int = SAMPLES
    #: One less than a multiple of 40, so that a tail of 2.5% is a whole number of replays.
    replays: int = REPLAYS


#: The designs that are too slow for the usual effort.
SLOW = {
    **dict.fromkeys(LEVELS, Effort(1000)),
    "uneven weights": Effort(),
    **dict.fromkeys(
        (
            "small group, 4 of 804",
            "small level, 10 of 1,010",
            "threshold, shape 1.5",
            "threshold, shape 3",
            "gamma",
        ),
        Effort(600, replays=79),
    ),
    "generalized gamma": Effort(400, replays=79),
    "two modes, 15 failures": Effort(1000, replays=79),
    **dict.fromkeys(("offset", "right truncation", "late entry"), Effort(1000, replays=79)),
    "step stress, 3 steps": Effort(800, replays=79),
    "step stress, 2 steps": Effort(400, replays=79),
}


class Verdict(NamedTuple):
    #: Whether the interval lies wholly above the truth, and whether wholly below.
    missed: np.ndarray
    method: str


def quantities_of(design, results):
    """Each quantity that the design has, with its true link value and its direction."""
    model, fit = results.model, results._fit
    use = None if design.use is None else [design.use]
    median = model.predict(design.truth, use, "median", **design.at)[0]
    life = results.get_prediction(use, "quantile", q=design.q, **design.at)
    reliability = results.get_prediction(use, "sf", t=median, **design.at)
    found = {"B10": (life._query.quantity, 1), "reliability": (reliability._query.quantity, -1)}
    by_name = dict(zip(model.exog_names, coefficients(fit), strict=True))
    if design.spread in by_name:
        found["spread"] = by_name[design.spread], 1
    if design.other is not None:
        found["slope"] = by_name[design.other], 1
    elif design.use is not None:
        found["slope"] = coefficients(fit)[1], 1
    change = (design.truth - fit.params)[None]
    return {name: (q, q.linked(change)[0, 0], sign) for name, (q, sign) in found.items()}


def method_used(fit, method, quantity, request):
    if method != "auto":
        return method
    return "exact" if advice.prefers_exact(fit) else str(auto.choose(fit, [quantity], request)[0])


def is_calibrated(fit, method):
    by_clock = fit.replayed_plan is not None and not fit.model.conditions.count_driven
    return method == "calibrated" or (method == "bootstrap" and by_clock)


def verdict(results, method, quantity, value, sign, seed, replays=REPLAYS):
    """How the interval stands to the true link value; it warns as the interval would.

    Limits that invert a test need not be found: the test at the truth tells whether they miss.
    """
    fit, request = results._fit, Request(2 * TAIL, method)
    used = method_used(fit, method, quantity, request)
    if is_calibrated(fit, used):
        calibration = Calibration(fit, replays, seed)
        missed = (np.array(calibration.pvalues(quantity, value)) <= TAIL)[::sign]
        if calibration.doubt():
            request.note(calibration.doubt())
    elif method == "auto" and used in ("profile", "adjusted"):
        missed = _beyond_the_profile(fit, used, quantity, value, request)[::sign]
    else:
        if method == "bootstrap":
            request = Request(2 * TAIL, method, n_sim=BOOTSTRAPS, rng=seed)
        lower, upper = intervals(fit, [quantity], request)[0]
        truth = quantity.natural(np.array([value]))[0]
        return Verdict(np.array([lower > truth, upper < truth]), used)
    request.warn()
    return Verdict(missed, used)


def _beyond_the_profile(fit, method, quantity, value, request):
    lower, upper = special.ndtri(request.probabilities)
    if method == "adjusted":
        gradient = gradients(fit, [quantity])
        adjusted = adjustment(fit, gradient, backing_of(fit, gradient))
        lower, upper = adjusted.roots(request.probabilities)[:, 0]
    profile = Profile(fit.likelihood, fit.params, upper**2 / 2)
    loss = max(profile.height - profile.at(quantity, value).height, 0.0)
    root = np.sign(value - quantity.centre[0]) * np.sqrt(2 * loss)
    return np.array([root < lower, root > upper])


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
                results = design.draw(rng).fit(**design.options)
        except cm.EstimationError:
            continue
        if results.converged:
            samples -= 1
            yield results


def wald_is_cautioned(results):
    fit = results._fit
    return bool(advice.irregularity(fit.spec) or advice.wald_shortfall(fit, coefficients(fit)))


def tails(design, method, samples, seed, only=QUANTITIES, replays=REPLAYS):
    """The share of misses on each side by quantity, the share told, and the methods used."""
    rng, missed, answered, told, used = np.random.default_rng(seed), {}, Counter(), 0, Counter()
    for number, results in enumerate(fits_of(design, samples, rng)):
        with recorded() as seen:
            was_told = method == "wald" and wald_is_cautioned(results)
            items = quantities_of(design, results)
            for name in (name for name in items if name in only):
                seen.clear()
                try:
                    found = verdict(results, method, *items[name], number, replays)
                except cm.EstimationError:
                    was_told = True
                    continue
                was_told |= bool(seen)
                excused = method == "auto" and bool(seen)
                missed[name] = missed.get(name, 0) + (found.missed & (not excused))
                answered[name] += 1
                used[found.method] += 1
        told += was_told
    return {name: count / answered[name] for name, count in missed.items()}, told / samples, used


class Pilot(NamedTuple):
    """What a few fits show of a design, which a study's table does not."""

    model: cm.CensoredModel
    used: Counter
    calibrates: bool
    #: The share of summaries that caution against Wald's intervals.
    cautioned: float


def pilot(design, method, seed):
    used, calibrates, cautioned = Counter(), False, 0
    for results in fits_of(design, PILOTS, np.random.default_rng(seed)):
        with recorded():
            cautioned += method == "wald" and wald_is_cautioned(results)
            for quantity, _, _ in quantities_of(design, results).values():
                name = method_used(results._fit, method, quantity, Request(2 * TAIL, method))
                used[name] += 1
                calibrates |= is_calibrated(results._fit, name)
    return Pilot(results.model, used, calibrates, cautioned / PILOTS)


def as_planned(design, model):
    """The design's truth as `simulate` takes it, and each coefficient's row and direction there."""
    record = model._record
    truth, rows = {}, {}
    for parameter in record.family.parameters:
        place = record.slices[parameter.predictor]
        names, values = model.exog_names[place], design.truth[place]
        if len(names) > 1:
            own = ["Intercept", *design.test.settings]
            truth |= dict(zip(own, values, strict=True))
            rows["slope"] = own[1], 1
            continue
        truth[parameter.name] = float(parameter.value(values[0]))
        direction = 1 if parameter.value(1.0) > parameter.value(0.0) else -1
        for quantity, name in (("spread", design.spread), ("slope", design.other)):
            if name == names[0]:
                rows[quantity] = parameter.name, direction
    return truth, rows


def simulated_tails(design, method, samples, seed, replays=REPLAYS):
    """As `tails`, by `cm.simulate`. It counts every miss, whether or not the user was warned."""
    first = pilot(design, method, seed)
    truth, rows = as_planned(design, first.model)
    exog = None if design.use is None else [design.use]
    median = first.model.predict(design.truth, exog, "median")[0]
    predict = {
        "B10": {"which": "quantile", "q": design.q},
        "reliability": {"which": "sf", "t": median},
    }
    rows |= {name: (name, 1) for name in predict}
    use = None if exog is None else dict(zip(design.test.settings, design.use[1:], strict=True))
    n_sim = replays if first.calibrates else {"bootstrap": BOOTSTRAPS}.get(method)
    study = cm.simulate(
        design.family,
        truth,
        design.test,
        n_sim=samples,
        rng=seed,
        predict=predict,
        use=use,
        intervals={method: {"n_sim": n_sim}},
        alpha=2 * TAIL,
    )
    shares = study.intervals.loc["mle", method][["above", "below"]]
    missed = {name: shares.loc[own].to_numpy()[::sign] for name, (own, sign) in rows.items()}
    noted = sum(int(re.search(r": (\S+) had", note)[1].replace(",", "")) for note in study.notes)
    estimated = samples - study.table["failed"].min()
    return missed, max(first.cautioned, min(noted / estimated, 1.0)), first.used


def row(name, method, samples=None, replays=None, limits=False):
    """Calibrated limits take 25 times as long as the test at the truth, so they need `limits`."""
    design = (DESIGNS | WITHDRAWING | LEVELS)[name]
    effort = SLOW.get(name, Effort())
    samples = samples or effort.samples
    replays = replays or effort.replays
    is_simulated = design.test is not None and (limits or not pilot(design, method, 0).calibrates)
    study = simulated_tails if is_simulated else tails
    missed, told, used = study(design, method, samples, seed=2024, replays=replays)
    label = f"auto: {', '.join(dict(used.most_common()))}" if method == "auto" else method
    cells = ["{:.1f} / {:.1f}".format(*100 * missed[q]) if q in missed else "" for q in QUANTITIES]
    return f"| {' | '.join([name, label, *cells, f'{100 * told:.0f}'])} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(PLAN))
    parser.add_argument("--methods", nargs="*")
    parser.add_argument("--samples", type=int, help="by default, each design's own")
    parser.add_argument("--replays", type=int, help="by default, each design's own")
    parser.add_argument("--limits", action="store_true", help="find calibrated limits, by simulate")
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    print(f"| design | method | {' | '.join(QUANTITIES)} | told |\n|{'---|' * 7}")
    rows = (
        delayed(row)(name, method, given.samples, given.replays, given.limits)
        for name in given.designs
        for method in given.methods or PLAN[name]
    )
    for text in Parallel(n_jobs=given.jobs, return_as="generator")(rows):
        print(text, flush=True)
