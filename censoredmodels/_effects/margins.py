"""Marginal effects, laid out as statsmodels has them."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.iolib.summary import Summary, summary_params
from statsmodels.iolib.table import SimpleTable

from .._errors import DataError, EstimationError, one_of
from .._intervals.methods import intervals
from .._intervals.quantities import of_parameters
from .._intervals.request import Request
from .._numeric import Array, quiet
from .._predictions.kinds import WHICH
from .._predictions.queries import checked_points
from .._records import needs
from .._records.fit import FitRecord
from .effects import Effects, columns_of, distinct_units, held_at, units_of

_TITLES = {"dydx": "dy/dx", "eyex": "d(lny)/d(lnx)", "dyex": "dy/d(lnx)", "eydx": "d(lny)/dx"}
# statsmodels' own headings, as it spells them.
_HEADINGS = ("Std. Err.", "z", "Pr(>|z|)", "Conf. Int. Low", "Cont. Int. Hi.")


MARGINAL_EFFECTS = needs.Analysis("A marginal effect", (needs.DATA, needs.COVARIATES))


class MarginalEffects:
    """Marginal effects with their uncertainty, as `get_margeff` returns them.

    Attributes
    ----------
    margeff : ndarray
        The effect of each column that varies; for ``at="all"``, in each row of the data.
    """

    @quiet
    def __init__(
        self,
        fit: FitRecord,
        at: str,
        which: str | None,
        dummy: bool,
        method: str,
        atexog: Any,
        count: bool,
        t: Any,
        q: Any,
    ) -> None:
        MARGINAL_EFFECTS.check(fit)
        model = fit.model
        if which is None:
            which = "observed_mean" if model.table.has_limits else "mean"
        elif isinstance(which, str) and which in _TITLES:
            raise DataError(f"which names a prediction; did you mean method={which!r}?")
        self._at = one_of("at", at, ("overall", "mean", "median", "zero", "all"))
        self._which, self._method = one_of("which", which, WHICH), one_of("method", method, _TITLES)
        if (dummy or count) and method.endswith("ex"):
            raise DataError("A step has no elasticity: with dummy or count, use 'dydx' or 'eydx'.")
        point = checked_points(model, which, t, q, None)[0]
        if point is not None and point.shape != (1,):
            raise DataError("Marginal effects take one value of t or q.")
        setting, weight = units_of(fit, which)
        columns = columns_of(fit, setting)
        setting = held_at(setting, columns, weight, at, {} if atexog is None else atexog)
        if at != "all":
            setting, weight = distinct_units(setting, weight)
        effects = Effects(setting, columns, which, point, method, dummy, count)
        self._fit, self._names = fit, [column.name for column in columns]
        each = effects(fit.params)
        self.margeff = each if at == "all" else weight @ each
        if not np.isfinite(self.margeff).all():
            raise EstimationError(
                f"which={which!r} is infinite or undefined for some of these units, so it has no "
                "marginal effect. Try which='median'."
            )
        if at != "all":
            unit = np.where(each.any(0), weight @ np.abs(each), 1.0)

            def averages(points: Array, index: Array) -> Array:
                return np.array([weight @ effects(x) / unit for x in points])[:, index]

            scaled = of_parameters(averages, len(columns), model.likelihood, fit.params)
            self._quantity = replace(
                scaled,
                back=lambda value, index: value * unit[index],
                back_slope=lambda _, index: unit[index],
            )

    def _require_summary(self) -> None:
        if self._at == "all":
            raise DataError("at='all' gives only margeff. For errors, use at='overall' or 'mean'.")

    @cached_property
    @quiet
    def margeff_cov(self) -> Array:
        """The covariance of `margeff`, by the delta method."""
        self._require_summary()
        gradient = self._quantity.gradient(len(self._fit.params)) * self._quantity.slope()[:, None]
        root = self._fit.covariance.project(gradient)
        return root @ root.T

    @property
    def margeff_se(self) -> Array:
        """Standard errors of `margeff`."""
        return np.sqrt(np.diag(self.margeff_cov))

    @property
    @quiet
    def tvalues(self) -> Array:
        """`margeff` divided by `margeff_se`."""
        return self.margeff / self.margeff_se

    @property
    def _law(self) -> Any:
        return stats.t(self._fit.df_inference) if self._fit.use_t else stats.norm

    @property
    def pvalues(self) -> Array:
        """Two-sided p-values of `tvalues`."""
        return 2 * self._law.sf(np.abs(self.tvalues))

    def conf_int(
        self,
        alpha: float = 0.05,
        method: str = "wald",
        *,
        side: str = "two-sided",
        n_sim: int | None = None,
        rng: Any = None,
    ) -> Array:
        """Confidence intervals; the arguments are those of `CensoredResults.conf_int`.

        Methods other than Wald's average over the units at every step, and can be slow.

        Returns
        -------
        ndarray
            The lower and upper end of each effect's interval.
        """
        self._require_summary()
        request = Request(alpha, method, side, n_sim, rng)
        if method != "wald":
            return intervals(self._fit, [self._quantity], request)
        # The errors are known already, and took a pass over the units for each parameter.
        limits = self.margeff + self._law.ppf(request.probabilities)[:, None] * self.margeff_se
        return request.bounds(lambda value: value, limits)

    def summary_frame(
        self, alpha: float = 0.05, method: str = "wald", **options: Any
    ) -> pd.DataFrame:
        """The effects as a table; the arguments are those of `conf_int`.

        Returns
        -------
        DataFrame
            With statsmodels' columns: the effect, its error, z, the p-value and the interval.
        """
        tests = (self.margeff, self.margeff_se, self.tvalues, self.pvalues)
        values = np.column_stack([*tests, self.conf_int(alpha, method, **options)])
        return pd.DataFrame(values, self._names, [_TITLES[self._method], *_HEADINGS])

    def summary(self, alpha: float = 0.05) -> Summary:
        """The effects with their Wald intervals, for printing.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        model, report = self._fit.model, Summary()
        facts = [[model.outline.endog_name], [self._which], [self._method], [self._at]]
        stubs = ["Dep. Variable:", "Prediction:", "Method:", "At:"]
        title = f"{model.family.name} Marginal Effects"
        columns = (self.margeff, self.margeff_se, self.tvalues, self.pvalues, self.conf_int(alpha))
        table = summary_params((None, *columns), "", self._names, alpha, bool(self._fit.use_t))
        table[0][1].data = _TITLES[self._method]
        report.tables += [SimpleTable(facts, stubs=stubs, title=title), table]
        return report
