"""The estimators in a three-stress test: python -m tests.studies.efficiency"""

import numpy as np

from censoredmodels import Weibull
from censoredmodels._estimators.methods import Estimator
from censoredmodels._likelihood.likelihood import Likelihood
from censoredmodels._rows.design import Design
from censoredmodels._rows.rows import EXACT, RIGHT, Rows

STRESSES, SHARES = (0.5, 0.75, 1.0), (0.4, 0.7, 1.0)
TRUTH = np.array([0.0, -3.0, np.log(0.5)])
METHODS = ("mle", "amle", "lse", "rank", "mps")


def samples_of(units, samples, rng):
    """Weibull lives of shape 2; each stress runs until its share of the units has failed."""
    x = np.repeat(STRESSES, units)
    failed = np.concatenate([np.arange(units) < round(share * units) for share in SHARES])
    life = np.sort(rng.weibull(2, (samples, 3, units)))
    stop = life[:, range(3), [round(share * units) - 1 for share in SHARES]]
    time = np.minimum(life, stop[..., None]).reshape(samples, -1) * np.exp(TRUTH[1] * x)
    design = Design(np.column_stack([np.ones(len(x)), x]), "exog", ["const", "x"])
    return Rows(np.where(failed, EXACT, RIGHT).astype(np.int8), time, design=design)


def errors_of(method, rows):
    """In the slope, log sigma and the log of the B10 at stress 0."""

    def quantities(params):
        b10 = params[..., 0] + np.exp(params[..., 2]) * np.log(-np.log(0.9))
        return np.stack([params[..., 1], params[..., 2], b10], -1)

    found = Estimator(method)(Likelihood(Weibull([1, 2])._record.spec, rows)).or_nan()
    return quantities(found) - quantities(TRUTH)


if __name__ == "__main__":
    print(f"| units at each stress | method | slope | log sigma | B10 |\n|{'---|' * 5}")
    for units in (10, 100):
        rows = samples_of(units, 4000, np.random.default_rng(2024))
        mse = {method: np.square(errors_of(method, rows)).mean(0) for method in METHODS}
        for method in METHODS[1:]:
            cells = " | ".join(f"{100 * x:.0f}" for x in mse["mle"] / mse[method])
            print(f"| {units} | {method} | {cells} |")
