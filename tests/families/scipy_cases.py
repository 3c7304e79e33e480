"""Seeded censored regressions for any scipy distribution, judged by scipy's public methods."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats
from scipy.stats._distr_params import distcont
from statsmodels.tools.numdiff import approx_hess3
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

import censoredmodels as cm

#: The shapes at which scipy tests its own distributions.
SHAPES = dict(reversed([(name, tuple(shapes)) for name, shapes in distcont]))
UNITS = (1e-6, 1e6)


@dataclass
class Regression:
    """A fifth of the units are right-censored, and a tenth left-censored."""

    name: str
    size: int = 300

    def __post_init__(self):
        self.dist, rng = getattr(stats, self.name), np.random.default_rng(13)
        self.family = cm.family(self.dist)
        self.links = self.family.law.shapes
        self.x = rng.normal(size=self.size)
        standard = self.dist(*SHAPES[self.name])
        y = standard.rvs(self.size, random_state=rng)
        y = np.log(y) if self.family.log_time else y
        self.width = stats.iqr(y)
        y = y + self.width / 2 * self.x
        low, high = np.quantile(y, [0.1, 0.8])
        self.left, self.right, self.y = y < low, y > high, y.clip(low, high)
        linked = [s.linked(v) for s, v in zip(self.links, SHAPES[self.name], strict=True)]
        self.truth = np.r_[0, self.width / 2, [0] * (not self.family.log_time), linked]

    def model(self, unit, family=None):
        t = unit * (np.exp(self.y) if self.family.log_time else self.y)
        bounds = np.column_stack([np.where(self.left, np.nan, t), np.where(self.right, np.nan, t)])
        return (family or self.family)(bounds, np.column_stack([np.ones(self.size), self.x]))

    def in_unit_one(self, results, unit):
        """The parameters, their standard errors and the log-likelihood."""
        params, errors = np.array(results.params), np.array(results.bse)
        if self.family.log_time:
            params[0] -= np.log(unit)
        else:
            params[:2], errors[:2] = params[:2] / unit, errors[:2] / unit
            params[2] -= np.log(unit)
        return params, errors, results.llf + (~self.left & ~self.right).sum() * np.log(unit)

    def loglike(self, params):
        location, linked = params[0] + params[1] * self.x, params[len(params) - len(self.links) :]
        shapes = [s.value(v) for s, v in zip(self.links, linked, strict=True)]
        if self.family.log_time:
            u, log_scale = np.exp(self.y - location), location
        else:
            u, log_scale = (self.y - location) / np.exp(params[2]), params[2] + 0 * location
        exact = ~self.left & ~self.right
        try:
            total = (self.dist.logpdf(u[exact], *shapes) - log_scale[exact]).sum()
            total += np.log(self.dist.cdf(u[self.left], *shapes)).sum()
            total += np.log(self.dist.sf(u[self.right], *shapes)).sum()
        except (ArithmeticError, ValueError):
            return -np.inf
        return total if np.isfinite(total) else -np.inf

    def best_of_searches(self, starts):
        """The highest value that scipy's optimizers reach from the truth and around it."""
        rng, best = np.random.default_rng(1), -np.inf
        reach = np.r_[self.width, self.width / 4, np.ones(len(self.truth) - 2)] / 2
        for start in range(starts):
            point = self.truth + reach * rng.normal(size=len(reach)) * (start > 0)
            for method, limit in (("Nelder-Mead", 60), ("BFGS", 60)):
                point = optimize.minimize(
                    lambda p: min(-self.loglike(p), 1e10),
                    point,
                    method=method,
                    options={"maxiter": limit},
                ).x
            best = max(best, self.loglike(point))
        return best

    def numerical_errors(self, params, covariance):
        """Standard errors from a numerical Hessian, taken along the axes of `covariance`."""
        root = np.linalg.cholesky(covariance)
        hessian = approx_hess3(0 * params, lambda d: self.loglike(params + root @ d), 1e-3)
        return np.sqrt(np.diag(root @ np.linalg.inv(-hessian) @ root.T))

    def verdict(self, starts):
        """'clean', our own complaint, or what is WRONG."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                fits = [self.model(unit).fit() for unit in (1.0, *UNITS)]
        except (cm.EstimationError, ConvergenceWarning, EstimationWarning) as complaint:
            return str(complaint)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            best = self.best_of_searches(starts)
            wanted = self.numerical_errors(np.array(fits[0].params), np.array(fits[0].cov_params()))
            for results, unit in zip(fits[1:], UNITS, strict=True):
                params, errors, llf = self.in_unit_one(results, unit)
                if not abs(self.loglike(params) - llf) < 1e-5:
                    return f"WRONG: log-likelihood {llf}, by scipy {self.loglike(params)}"
                if not llf > best - 1e-5:
                    return f"WRONG: a search reached {best}, and we {llf}"
                if not np.allclose(errors, wanted, rtol=0.01, atol=0):
                    return f"WRONG: standard errors {errors}, numerically {wanted}"
        return "clean"
