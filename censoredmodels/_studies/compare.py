"""Rank fits of the same data by information criteria."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import EstimationWarning

from .._errors import DataError, listing
from .._hypotheses.same_data import require_same_data
from .._numeric import quiet
from .._records import needs
from .._records.falls import warn_of_unfair_likelihood
from .._records.fit import FitRecord
from .._results.results import CensoredResults, record_of
from .._warn import warn

COMPARE = needs.Analysis("An information criterion", (needs.TRUE_LIKELIHOOD,), "Use wald_test.")


@quiet
def compare(fits: Iterable[Any] | Mapping[str, Any]) -> pd.DataFrame:
    """Rank fits of the same data, best first by AIC.

    Parameters
    ----------
    fits : list or dict of CensoredResults
        A dict's keys label the rows; otherwise the families' names do.

    Returns
    -------
    DataFrame
        With the columns n_params, llf, aic, aicc, bic, delta_aic and weight (the Akaike
        weight). AICc and BIC take the units on test as n.

    Raises
    ------
    DataError
        If the fits are not all of the same data.
    """
    if not isinstance(fits, Iterable):
        raise DataError("fits must be a list or a dict of fitted results.")
    given: list[Any] = list(fits.values() if isinstance(fits, Mapping) else fits)
    labels, results = labelled_fits("fits", fits if isinstance(fits, Mapping) else given)
    for other in results:
        COMPARE.check(other)
        require_same_data(results[0], other)
        warn_of_unfair_likelihood(other)
    doubtful = [label for label, fit in zip(labels, results, strict=True) if not fit.is_maximum]
    if doubtful:
        warn(
            f"Information criteria assume the maximum likelihood, which {listing(doubtful)} "
            "did not seek or reach, so the ranking is unfair there.",
            EstimationWarning,
        )
    table = pd.DataFrame([_criteria(fit) for fit in given], pd.Index(labels, name="model"))
    aic = table["aic"].to_numpy()
    delta = aic - aic.min()
    support = np.exp(-delta / 2)
    table["delta_aic"] = delta
    table["weight"] = support / support.sum()
    return table.sort_values("aic", kind="stable")


def labelled_fits(
    argument: str, fits: Iterable[Any] | Mapping[str, Any]
) -> tuple[list[str], list[FitRecord]]:
    """A label for each fit, and its record."""
    given = fits.values() if isinstance(fits, Mapping) else fits
    records = [record_of(f"Each of {argument}", fit) for fit in given]
    if not records:
        raise DataError(f"{argument} is empty.")
    return list(fits) if isinstance(fits, Mapping) else _labels(records), records


def _criteria(fit: CensoredResults) -> dict[str, float]:
    k, n = len(fit.params), fit.nobs
    aicc = fit.aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
    return {"n_params": k, "llf": fit.llf, "aic": fit.aic, "aicc": aicc, "bic": fit.bic}


def _labels(results: list[FitRecord]) -> list[str]:
    """The shortest labels that tell the fits apart."""
    names = [fit.model.family.label for fit in results]
    if not all(fit.n_groups for fit in results):
        names = [
            f"{name} with random intercept" if fit.n_groups else name
            for name, fit in zip(names, results, strict=True)
        ]
    formulas = [fit.model.formula.text if fit.model.formula else "" for fit in results]
    with_formulas = [f"{a} {b}".strip() for a, b in zip(names, formulas, strict=True)]
    for labels in (names, with_formulas):
        if len(set(labels)) == len(labels):
            return labels
    return [f"{label} ({i + 1})" for i, label in enumerate(with_formulas)]
