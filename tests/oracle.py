"""Judge a fit without the package's solver: in high precision, and by linear programming."""

from dataclasses import dataclass, field
from typing import Any

import mpmath as mp
import numpy as np
from scipy import optimize

from .precise import DIGITS, LAWS, row_loglike


@dataclass
class Case:
    bounds: Any
    exog: Any = None
    weight: Any = None
    entry: Any = None
    fixed: dict = field(default_factory=dict)

    def model(self, family):
        return family(
            self.bounds, self.exog, freq_weights=self.weight, entry=self.entry, fixed=self.fixed
        )

    def rows(self):
        """Lower, upper, entry, weight and covariates of the rows that count."""
        n = len(self.bounds)
        columns = (
            [-np.inf] * n if self.entry is None else self.entry,
            [1] * n if self.weight is None else self.weight,
            np.ones((n, 1)) if self.exog is None else self.exog,
        )
        return [
            (float(lower), float(upper), float(entry), int(weight), x)
            for (lower, upper), entry, weight, x in zip(self.bounds, *columns, strict=True)
            if weight
        ]


def has_sigma(family):
    return any(p.of == "log_sigma" for p in family.parameters)


def loglike(family, case, full_params):
    with mp.workdps(DIGITS):
        total = 0
        for lower, upper, entry, weight, x in case.rows():
            location = mp.fdot(map(mp.mpf, x), map(mp.mpf, full_params[: len(x)]))
            rest = [*[0] * (not has_sigma(family)), *full_params[len(x) :]]
            total += weight * row_loglike(
                LAWS[family], family.log_time, lower, upper, entry, location, *rest
            )
        return total


def assert_is_maximum(family, case, results):
    """No point near or far, along the axes or the error ellipse, may be higher."""
    params, expand = np.asarray(results.params), results.model.expandparams
    assert results.converged
    assert np.isfinite([*params, *results.bse, results.llf]).all()
    top = loglike(family, case, expand(params))
    # Doubles cannot hold z more finely than the location's rounding over sigma.
    covariates = np.array([row[4] for row in case.rows()])
    width = covariates.shape[1]
    sigma = np.exp(expand(params)[width]) if has_sigma(family) else 1
    rounding = 1e-15 * (np.abs(covariates) @ np.abs(params[:width])).max() / sigma
    slack = 1e-6 + 1e-11 * abs(float(top)) + rounding * results.nobs
    assert abs(top - results.llf) < 10 * slack
    root = results._fit.covariance.root
    sizes = (0.01,) if family.law.vanishes_at_zero and case.exog is not None else (0.01, 2.0)
    for direction in [*root.T, *np.diag(results.bse)]:
        for size in (*sizes, *np.negative(sizes)):
            moved = expand(params + size * direction)
            if abs(moved[-1] - expand(params)[-1]) < 50 or len(params) == 1:
                assert loglike(family, case, moved) <= top + slack


def has_escape(family, case, free_sigma):
    """Whether some line can run off without lowering any row's chance.

    For a log-concave law with no late entry and some bounded row, the MLE is finite
    exactly when there is none.
    """
    rows = case.rows()
    x = np.linalg.qr(np.array([row[4] for row in rows]))[0]
    with np.errstate(divide="ignore"):
        ends = np.array([row[:2] for row in rows])
        ends = np.log(ends.clip(0)) if family.log_time else ends
    finite = ends[np.isfinite(ends)]
    ends = (ends - finite.mean()) / (np.ptp(finite) or 1)
    margins = [[*row, -end] for row, end in zip(x, ends[:, 0], strict=True) if end > -np.inf]
    margins += [[*-row, end] for row, end in zip(x, ends[:, 1], strict=True) if end < np.inf]
    margins = np.array(margins)
    gain = margins.sum(0) + np.eye(margins.shape[1])[-1]
    limits = [(-10, 10)] * x.shape[1] + [(0, int(free_sigma))]
    found = optimize.linprog(-gain, -margins, np.zeros(len(margins)), bounds=limits)
    return -found.fun > 1e-6
