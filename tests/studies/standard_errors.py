"""Reported standard errors over the true spread: python -m tests.studies.standard_errors"""

import numpy as np

import censoredmodels as cm

from ..support import TRUTHS, population

METHODS = ["mle", "amle", "lse", "rank", "inverse", "moments", "mps"]


def ratios(method, samples, n_sim):
    """Mean reported error over simulated spread, for params and then natural_params."""
    # Moments need a complete sample.
    scheme = cm.Complete(50) if method == "moments" else cm.TypeII(50, 25)
    truth, rng = TRUTHS[cm.Weibull], np.random.default_rng(6)
    study = cm.simulate(cm.Weibull, truth, scheme, [method], 10 * n_sim, rng)
    natural = study.estimates[method][["shape", "scale"]]
    options = {} if method == "mle" else {"cov_kwds": {"n_sim": n_sim, "rng": rng}}
    fits = [
        cm.Weibull(scheme.sample(population(cm.Weibull), rng), scheme=scheme).fit(method, **options)
        for _ in range(samples)
    ]
    reported = np.mean([[*fit.bse, *fit.natural_bse] for fit in fits], axis=0)
    return reported / [*np.log(natural).std()[::-1], *natural.std()]


if __name__ == "__main__":
    print(f"| method | location | log sigma | shape | scale |\n|{'---|' * 5}")
    for name in METHODS:
        print(f"| {name} | {' | '.join(f'{x:.2f}' for x in ratios(name, 500, 1000))} |")
