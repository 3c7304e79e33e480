"""The coverage of 95% intervals in small life tests: python -m tests.studies.coverage"""

import warnings

import numpy as np
from joblib import Parallel, delayed

import censoredmodels as cm

from ..support import TRUTHS, population

DESIGNS = [
    (family, scheme)
    for family in (cm.Weibull, cm.LogNormal)
    for scheme in (cm.TypeII(10, 5), cm.ProgressiveTypeII([5, 0, 5, 0, 5]))
] + [(cm.DoubleRayleigh, cm.Complete(20))]
SAMPLES = {"wald": 10_000, "profile": 2000, "bootstrap": 2000, "exact": 10_000}


def coverage(family, scheme, method, samples, seed, estimator="mle", fixed=None, **options):
    """The share of intervals that hold each free parameter, B10 and the reliability 0.9."""
    dist, rng = population(family), np.random.default_rng(seed)
    free = {name: value for name, value in TRUTHS[family].items() if name not in (fixed or {})}
    b10 = dist.ppf(0.1)
    truth, hits = np.array([*free.values(), b10, 0.9]), 0
    for _ in range(samples):
        results = family(scheme.sample(dist, rng), scheme=scheme, fixed=fixed).fit(estimator)
        if method == "bootstrap":
            options = {"n_sim": 1000, "rng": int(rng.integers(2**62))}
        lower, upper = np.vstack(
            [
                results.natural_conf_int(method=method, **options).loc[list(free)],
                results.get_prediction(which="quantile", q=0.1).conf_int(method=method, **options),
                results.get_prediction(which="sf", t=b10).conf_int(method=method, **options),
            ]
        ).T
        hits = hits + ((lower <= truth) & (truth <= upper))
    return hits / samples


def row(family, scheme, method):
    warnings.simplefilter("error")
    shares = coverage(family, scheme, method, SAMPLES[method], seed=2024)
    names = [p.of for p in family.parameters]
    shares[:2] = shares[names.index("log_sigma")], shares[names.index("location")]
    cells = [family.__name__, f"`{scheme!r}`", method, *(f"{100 * x:.1f}" for x in shares)]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    print("| family | test | method | spread | location | B10 | reliability |")
    print("|---|---|---|---|---|---|---|")
    rows = (delayed(row)(*design, method) for design in DESIGNS for method in SAMPLES)
    for text in Parallel(n_jobs=-1, return_as="generator")(rows):
        print(text, flush=True)
