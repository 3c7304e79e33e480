"""Marginal effects, laid out as statsmodels has them."""

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.iolib.summary import Summary, summary_params
from statsmodels.iolib.table import SimpleTable

from .._errors import DataError, EstimationError, one_of
from .._intervals.methods import intervals
from .._intervals.quantities import Quantity, of_parameters
from .._intervals.request import Request
from .._numeric import Array, quiet
from .._predictions.functions import Which, checked_which
from .._predictions.groups import given_effects, one_group, settle_for_wald, with_error_of_effect
from .._predictions.queries import checked_points
from .._records import needs
from .._records.fit import FitRecord
from .._records.group_effects import ERRORS
from .._records.model import ModelRecord
from .._records.vetting import vet
from .by_column import ByColumn
from .by_variable import ByVariable
from .changes import Change, Effects, Question
from .columns import units_of

_TITLES = {"dydx": "dy/dx", "eyex": "d(lny)/d(lnx)", "dyex": "dy/d(lnx)", "eydx": "d(lny)/dx"}
# statsmodels' own headings, as it spells them.
_HEADINGS = ("Std. Err.", "z", "Pr(>|z|)", "Conf. Int. Low", "Cont. Int. Hi.")
_BY: dict[str, type[ByColumn | ByVariable]] = {"column": ByColumn, "variable": ByVariable}


def _changing(model: ModelRecord) -> str | None:
    return "a history changes these" if model.outline.changing else None


_CONSTANT = needs.Need(
    "covariates that stay as they are",
    of_model=_changing,
    remedy="Use ratios(), or get_prediction with ratio_to= or difference_to=.",
)
MARGINAL_EFFECTS = needs.Analysis("A marginal effect", (needs.DATA, needs.COVARIATES, _CONSTANT))


class MarginalEffects:
    """Marginal effects with their uncertainty, as `get_margeff` returns them.

    Attributes
    ----------
    margeff : ndarray
        The effect of each column or variable; for ``at="all"``, in each row of the data.
    """

    @quiet
    def __init__(
        self,
        fit: FitRecord,
        at: str,
        which: Any,
        dummy: bool,
        method: str,
        atexog: Any,
        count: bool,
        t: Any,
        q: Any,
        by: str = "column",
        group: Any = None,
    ) -> None:
        MARGINAL_EFFECTS.check(fit)
        which = _prediction_asked_for(fit.model, which)
        self._fit = fit
        self._question = question = Question(
            which=which,
            at=one_of("at", at, ("overall", "mean", "median", "zero", "all")),
            method=one_of("method", method, _TITLES),
            point=_point(fit.model, which, t, q),
            atexog={} if atexog is None else atexog,
            dummy=dummy,
            count=count,
        )
        if (dummy or count) and question.per_log_x:
            raise DataError("A step has no elasticity: with dummy or count, use 'dydx' or 'eydx'.")
        setting, weight = units_of(fit, which)
        self._shares = weight[question.rows(weight)] / weight.sum()
        self._changes = _BY[one_of("by", by, _BY)](fit.model, setting, weight, question)
        self._group = None if group is None else one_group(fit, group)
        if self._group is not None:
            self._changes.setting = given_effects(self._changes.setting, self._group.effect)
        self._names = self._changes.names
        self._estimate()
        if not np.isfinite(self.margeff).all():
            raise EstimationError(
                f"which={which!r} is infinite or undefined for some of these units, so it has no "
                "marginal effect. Try which='median'."
            )

    def _estimate(self) -> None:
        effects = Effects(self._changes.setting, self._question)
        estimates = []
        sizes = []
        for index in range(len(self._names)):
            each = np.broadcast_to(effects.of_units(self._changes.change(index)), len(self._shares))
            estimates.append(each if self._question.at == "all" else self._shares @ each)
            sizes.append(self._shares @ np.abs(each) or 1.0)
        self.margeff = np.stack(estimates, axis=-1)
        #: The size of a unit's effect, which makes the search for a limit free of units.
        self._sizes = np.array(sizes)

    def _quantity(self) -> Quantity:
        """The effects as functions of all the parameters, for any method of interval."""
        changes = self._changes
        sizes = self._sizes
        # A search for one limit asks for the same change many times.
        change_at = lru_cache(maxsize=1)(changes.change)

        def averages(points: Array, wanted: Array) -> Array:
            setting = replace(changes.setting, params=points @ changes.from_fitted.T)
            effects = Effects(setting, self._question)
            means = np.zeros((len(points), len(wanted)))
            for column, index in enumerate(wanted):
                means[:, column] = (effects.of_units(change_at(index)) * self._shares).sum(-1)
            return means / sizes[wanted]

        return replace(
            of_parameters(averages, len(sizes), self._fit.likelihood, self._fit.params),
            back=lambda value, index: value * sizes[index],
            back_slope=lambda _, index: sizes[index],
        )

    def _require_summary(self) -> None:
        if self._question.at == "all":
            raise DataError("at='all' gives only margeff. For errors, use at='overall' or 'mean'.")

    @cached_property
    @quiet
    def margeff_cov(self) -> Array:
        """The covariance of `margeff`, by the delta method."""
        self._require_summary()
        changes = self._changes
        effects = Effects(changes.setting, self._question)
        gradients = [
            self._gradient(effects, changes.change(index)) for index in range(len(self._names))
        ]
        fit = self._fit if self._group is None else with_error_of_effect(self._fit)
        root = fit.covariance.project(np.array(gradients))
        covariance = root @ root.T
        vet(self._fit, "The error of a marginal effect", np.diag(covariance))
        return covariance

    def _gradient(self, effects: Effects, change: Change) -> Array:
        """In the fit's parameters, and then in the error of a fitted group's effect."""
        gradient = effects.gradient(change, self._shares) @ self._changes.from_fitted
        if self._group is None:
            return gradient
        through_effect = effects.rate_in_location(change, self._shares) * self._group.moves
        return np.append(gradient, np.zeros(ERRORS)) + through_effect

    @property
    def margeff_se(self) -> Array:
        """Standard errors of `margeff`."""
        return np.sqrt(np.diag(self.margeff_cov))

    @property
    @quiet
    def tvalues(self) -> Array:
        """`margeff` divided by `margeff_se`; 0 for an effect that the model rules out."""
        return np.where(self.margeff == 0, 0.0, self.margeff / self.margeff_se)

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
        if self._group is not None:
            settle_for_wald(self._fit, request)
        if request.method != "wald":
            return intervals(self._fit, [self._quantity()], request)
        request.warn()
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
        return pd.DataFrame(values, self._names, [_TITLES[self._question.method], *_HEADINGS])

    def summary(self, alpha: float = 0.05) -> Summary:
        """The effects with their Wald intervals, for printing.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        model = self._fit.model
        question = self._question
        which = str(question.which)
        facts = [[model.outline.endog_name], [which], [question.method], [question.at]]
        stubs = ["Dep. Variable:", "Prediction:", "Method:", "At:"]
        title = f"{model.family.name} Marginal Effects"
        columns = (self.margeff, self.margeff_se, self.tvalues, self.pvalues, self.conf_int(alpha))
        table = summary_params((None, *columns), "", self._names, alpha, bool(self._fit.use_t))
        table[0][1].data = _TITLES[self._question.method]
        report = Summary()
        report.tables += [SimpleTable(facts, stubs=stubs, title=title), table]
        return report


def _prediction_asked_for(model: ModelRecord, which: Any) -> Which:
    if which is None:
        return "observed_mean" if model.table.has_limits else "mean"
    if isinstance(which, str) and which in _TITLES:
        raise DataError(f"which names a prediction; did you mean method={which!r}?")
    which = checked_which(model, which)
    if which == "incidence" or (which == "linear" and model.family.mode_names):
        raise DataError(
            f"which={which!r} is that of one mode of a model from cm.competing, and marginal "
            "effects are on the whole life. Use get_prediction with mode= and difference_to=."
        )
    return which


def _point(model: ModelRecord, which: Which, t: Any, q: Any) -> Array | None:
    point = checked_points(model, which, t, q, None)[0]
    if point is not None and point.shape != (1,):
        raise DataError("Marginal effects take one value of t or q.")
    return point
