"""Predictions with their uncertainty."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._errors import known_keywords
from .._intervals.methods import intervals
from .._intervals.request import Request
from .._numeric import Array, quiet
from .._records.fit import FitRecord
from .._warn import warn
from .queries import Query


def warn_if_unbounded(fit: FitRecord, query: Query) -> None:
    if fit.converged or fit.choice.name == "bootstrap":
        return
    quantity = query.quantity
    errors = quantity.errors(fit.covariance)
    if (np.isnan(errors) & np.isfinite(quantity.centre)).any():
        warn(
            "Some of these predictions rest on a coefficient that has no finite estimate. "
            "They mean nothing, and have no standard error.",
            ConvergenceWarning,
        )


class Prediction:
    """Predictions with their uncertainty, as `get_prediction` returns them.

    Attributes
    ----------
    predicted : ndarray
        The estimates.
    """

    def __init__(self, fit: FitRecord, query: Query) -> None:
        self._fit, self._query = fit, query
        self.predicted = query.values()

    @property
    @quiet
    def se(self) -> Array:
        """Standard errors, by the delta method."""
        quantity = self._query.quantity
        errors = quantity.errors(self._fit.covariance)
        return self._query.shaped(np.where(errors == 0, 0.0, errors * quantity.slope()))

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
        return self._query.shaped(intervals(self._fit, [self._query.quantity], request))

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
        query, bounds = (self._query, self.conf_int(alpha, method, **options).reshape(-1, 2))
        index = query.index
        if len(query.shape) == 2:
            levels = zip((index, query.columns), query.shape, strict=True)
            flat = [pd.Index(range(n) if x is None else x).to_flat_index() for x, n in levels]
            index = pd.MultiIndex.from_product(flat)
        values = np.column_stack([self.predicted.ravel(), self.se.ravel(), bounds])
        return pd.DataFrame(values, index, ["predicted", "se", "ci_lower", "ci_upper"])
