"""Predictions with their uncertainty."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._errors import known_keywords
from .._intervals.methods import intervals
from .._intervals.request import Request
from .._intervals.vetting import vet_errors
from .._numeric import Array, quiet
from .._records.fit import FitRecord
from .._records.vetting import Cause, vet
from .._warn import warn
from .functions import Function
from .groups import settle_for_wald, with_error_of_effect
from .kinds import kind_of
from .quantities import is_defined
from .queries import MOST_CELLS_WITH_ERRORS, Query


def vetted_values(fit: FitRecord, query: Query) -> Array:
    """The predictions, with a warning of any that is no number or means nothing."""
    values = query.values()
    if not fit.converged:
        warn_if_unbounded(fit, query)
    if np.isnan(values).any():
        _vet_missing(fit, query, values)
    return values


def _as_seen(fit: FitRecord, query: Query) -> FitRecord:
    """The fit with all the parameters that the query's quantity has."""
    return with_error_of_effect(fit) if query.is_for_fitted_groups else fit


def warn_if_unbounded(fit: FitRecord, query: Query) -> None:
    if fit.converged or fit.choice.name == "bootstrap":
        return
    query.require_at_most(MOST_CELLS_WITH_ERRORS, "a fit that has not converged")
    quantity = query.quantity
    errors = quantity.errors(_as_seen(fit, query).covariance)
    if (np.isnan(errors) & np.isfinite(quantity.centre)).any():
        warn(
            "Some of these predictions rest on a coefficient that has no finite estimate. "
            "They mean nothing, and have no standard error.",
            ConvergenceWarning,
        )


def _vet_missing(fit: FitRecord, query: Query, values: Array) -> None:
    """A unit that lacks a covariate gets NaN with no warning, as in statsmodels."""
    setting, base, at, age = query.cells()
    lacks_input = setting.is_missing()
    if base is not None:
        lacks_input = lacks_input | base.is_missing()
    for points in (at, age):
        if points is not None:
            lacks_input = lacks_input | np.isnan(points)
    too_old = Cause(
        query.shaped(~is_defined(setting, query.which, at, age)),
        "the fitted life ends before that age or lower limit, so no unit reaches it. Ask about "
        "an earlier one, or fit a family that has no upper end",
    )
    no_ratio = Cause(
        query.comparison == "ratio_to",
        "it is a ratio of two zeros or two infinities. Ask at a time when units can fail, or "
        "for the median if the mean does not exist",
    )
    no_difference = Cause(
        query.comparison == "difference_to",
        "it is a difference of two infinities. Where the mean is infinite, ask for "
        "which='restricted_mean'",
    )
    no_mean = Cause(
        kind_of(query.which).takes is None,
        "both tails of the fitted law are too heavy for a mean. Ask for which='median'",
    )
    own_answer = Cause(
        isinstance(query.which, Function),
        "the function returns NaN for this distribution, as scipy does for a moment that does "
        "not exist. Try it on get_distribution()",
    )
    causes = [too_old, own_answer, no_ratio, no_difference, no_mean]
    vet(fit, "A prediction", values, causes, query.shaped(lacks_input), may_be_infinite=True)


class Prediction:
    """Predictions with their uncertainty, as `get_prediction` returns them.

    Attributes
    ----------
    predicted : ndarray
        The estimates.
    """

    def __init__(self, fit: FitRecord, query: Query) -> None:
        query.require_at_most(MOST_CELLS_WITH_ERRORS, "get_prediction")
        self._fit = fit
        self._query = query
        self.predicted = vetted_values(fit, query)

    @property
    @quiet
    def se(self) -> Array:
        """Standard errors, by the delta method."""
        quantity = self._query.quantity
        fit = _as_seen(self._fit, self._query)
        link_errors = quantity.errors(fit.covariance)
        errors = np.where(link_errors == 0, 0.0, link_errors * quantity.slope())
        vet_errors(fit, quantity, errors)
        return self._query.shaped(errors)

    def conf_int(
        self,
        alpha: float = 0.05,
        method: str = "wald",
        *,
        side: str = "two-sided",
        n_sim: int | None = None,
        rng: Any = None,
    ) -> Array:
        """Confidence intervals, which stay within the prediction's range.

        The arguments are those of `CensoredResults.conf_int`.

        Returns
        -------
        ndarray
            The lower and upper ends, on a last axis of length 2.
        """
        request = Request(alpha, method, side, n_sim, rng)
        query = self._query
        if query.is_for_fitted_groups:
            settle_for_wald(self._fit, request)
        return query.shaped(intervals(_as_seen(self._fit, query), [query.quantity], request))

    def summary_frame(
        self, alpha: float = 0.05, method: str = "wald", **options: Any
    ) -> pd.DataFrame:
        """The predictions as a table; the arguments are those of `conf_int`.

        Returns
        -------
        DataFrame
            With the columns predicted, se, ci_lower and ci_upper.
        """
        known_keywords("summary_frame", options, ("side", "n_sim", "rng"))
        query = self._query
        bounds = self.conf_int(alpha, method, **options).reshape(-1, 2)
        index = query.index
        if len(query.shape) == 2:
            levels = zip((index, query.columns), query.shape, strict=True)
            flat = [pd.Index(range(n) if x is None else x).to_flat_index() for x, n in levels]
            index = pd.MultiIndex.from_product(flat)
        values = np.column_stack([self.predicted.ravel(), self.se.ravel(), bounds])
        return pd.DataFrame(values, index, ["predicted", "se", "ci_lower", "ci_upper"])
