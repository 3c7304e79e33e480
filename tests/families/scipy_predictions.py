"""Predictions of any scipy distribution, whole or cut down, judged by integrals of its density."""

import warnings

import numpy as np
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

import censoredmodels as cm

COMPLAINTS = (cm.DataError, cm.EstimationError, ConvergenceWarning, EstimationWarning)
SHARES = np.array([1e-7, 1e-3, 0.1, 0.5, 0.9, 0.9999, 1 - 1e-7])
#: The relative error allowed in a prediction.
TOLERANCE = 1e-4


def cut_down(dist, *methods):
    """A user's own distribution that has only these of `dist`'s methods, and its `_argcheck`."""
    members = {name: staticmethod(getattr(dist, name)) for name in (*methods, "_argcheck")}
    kind = type("CutDown", (stats.rv_continuous,), members)
    return kind(a=dist.a, name="own", shapes=dist.shapes)


class Integrals:
    """Gauss-Legendre sums of scipy's public density, over log(x) or asinh(x)."""

    def __init__(self, frozen, log_time, cuts):
        to_v, to_x = (np.log, np.exp) if log_time else (np.arcsinh, np.sinh)
        inner = to_v(cuts)
        outward = np.geomspace(1e-3, 200, 60)
        # Some densities have a kink or a cusp at v = 0.
        near_zero = np.outer([-1, 1], np.geomspace(1e-14, 1, 30)).ravel()
        between = np.linspace(inner[:-1], inner[1:], 30).ravel()
        edges = np.unique(np.r_[between, inner[0] - outward, inner[-1] + outward, near_zero])
        nodes, weights = np.polynomial.legendre.leggauss(12)
        half = np.diff(edges)[:, None] / 2
        self.v = (edges[:-1, None] + half * (1 + nodes)).ravel()
        self.x = to_x(self.v)
        stretch = self.x if log_time else np.cosh(self.v)
        mass = frozen.pdf(self.x) * stretch * (half * weights).ravel()
        self.mass = np.where(np.isfinite(mass), mass, 0.0)

    def below(self, times):
        return np.array([self.mass[self.x < t].sum() for t in times])

    def above(self, times):
        return np.array([self.mass[self.x > t].sum() for t in times])

    def mean(self, values):
        """It is infinite, or NaN, if the farthest values still count."""
        terms = values * self.mass
        ends = [terms[side * self.v > 100].sum() for side in (-1, 1)]
        unbounded = [np.sign(end) * np.inf for end in ends if abs(end) > 0.01 * np.abs(terms).sum()]
        return terms.sum() + sum(unbounded)


def prediction_errors(family, dist, parameters):
    """The relative error of each kind of prediction, with all parameters held."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = family([0.7 * parameters["scale"]], fixed=parameters).fit()

    def predicted(which, **options):
        return np.ravel(results.predict(which=which, **options))

    times = predicted("quantile", q=SHARES)
    age, horizon = times[3], times[4]
    found = {which: predicted(which, t=times) for which in ("cdf", "sf", "pdf", "hazard")}
    found["restricted_mean"] = predicted("restricted_mean", t=horizon)
    with warnings.catch_warnings():
        # The package may point out that a mean does not exist.
        warnings.simplefilter("ignore", EstimationWarning)
        found["mean"] = predicted("mean")
        found["mean given an age"] = predicted("mean", given=age)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        frozen = dist(**parameters)
        sums = Integrals(frozen, family.log_time, times)
        below, above, pdf = sums.below(times), sums.above(times), frozen.pdf(times)
        right = {
            "cdf": below,
            "sf": above,
            "pdf": pdf,
            "hazard": pdf / above,
            "restricted_mean": sums.mean(np.minimum(sums.x, horizon)),
            "mean": sums.mean(sums.x),
            "mean given an age": sums.mean(sums.x * (sums.x > age)) / above[3],
        }
        # A mean of either sign may be 0, so it is measured against the spread.
        spread = 0.0 if family.log_time else times[4] - times[2]
        errors = {
            which: _error(found[which], right[which], spread if "mean" in which else 0.0)
            for which in right
        }
    errors["quantile"] = max(_error(below, SHARES, 0.0), _error(above, 1 - SHARES, 0.0))
    return errors


def _error(found, right, floor):
    agree = (found == right) | (np.isnan(found) & np.isnan(right))
    error = np.where(agree, 0.0, np.abs(found - right) / (np.abs(right) + floor))
    return np.nan_to_num(error, nan=np.inf, posinf=np.inf).max()


def fit_or_complaint(model):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return model.fit()
    except COMPLAINTS as complaint:
        return str(complaint)


def compare_fits(own, whole):
    """'clean' if a cut-down law's fit is the whole law's, or else what is WRONG."""
    if not abs(own.llf - whole.llf) < 1e-5:
        return f"WRONG: log-likelihood {own.llf}, and {whole.llf} when whole"
    found, right = (
        results.get_prediction(np.array([[1.0, 0.5]]), which="quantile", q=[0.1, 0.9])
        for results in (own, whole)
    )
    if not (np.abs(found.predicted - right.predicted) < 0.01 * right.se).all():
        return f"WRONG: quantiles {found.predicted}, and {right.predicted} when whole"
    errors = [np.r_[fit.bse[:2], np.ravel(at.se)] for fit, at in ((own, found), (whole, right))]
    if not np.allclose(*errors, rtol=0.01, atol=0):
        return f"WRONG: standard errors {errors[0]}, and {errors[1]} when whole"
    return "clean"
