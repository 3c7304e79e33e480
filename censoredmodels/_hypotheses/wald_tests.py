"""Constraints on the parameters, by name or by term, for statsmodels' Wald tests."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import MultiCompResult, WaldTestResults, t_test_multi
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from .._errors import DataError, EstimationError, listing, one_of
from .._input.advice import as_data_error
from .._likelihood.spec import SHAPE
from .._numeric import Array
from .._records.fit import FitRecord
from .._warn import warn


class Hypothesis(NamedTuple):
    """That ``rows @ params`` equals `values`. statsmodels takes it as a pair."""

    rows: Array
    values: Array


class _Outcome(NamedTuple):
    statistic: float
    pvalue: float
    df_constraint: int


def constraints(fit: FitRecord, r_matrix: Any) -> Hypothesis:
    """Read constraints with patsy, which takes any parameter name as it stands."""
    from patsy import DesignInfo

    if isinstance(r_matrix, str):
        r_matrix = r_matrix.replace("`", "")
    with as_data_error(str(r_matrix), f"The parameters are {listing(fit.model.names)}."):
        found = DesignInfo(fit.model.names).linear_constraint(r_matrix)
    hypothesis = Hypothesis(found.coefs, found.constants)
    _warn_of_zero_skew(fit, hypothesis)
    return hypothesis


def _warn_of_zero_skew(fit: FitRecord, hypothesis: Hypothesis) -> None:
    skew = fit.model.level_shape
    if skew is None or not hypothesis.rows[:, skew].any():
        return
    miss = hypothesis.rows @ fit.params - np.ravel(hypothesis.values)
    nearest_allowed = fit.params - np.linalg.lstsq(hypothesis.rows, miss, rcond=None)[0]
    if not abs(nearest_allowed[skew]) > fit.bse[skew]:
        warn(
            "A Wald test rejects a skew at or near 0 far too often, because the information "
            "vanishes there. Use pvalues, or compare_lr_test with a fit that fixes the skew.",
            InvalidTestWarning,
        )


def uncorrelated(fit: FitRecord, hypothesis: Hypothesis) -> Hypothesis:
    """The same hypothesis, mixed so that its estimates are uncorrelated and have an error of 1.

    statsmodels inverts their covariance, which covariates in very different units would upset.
    """
    root = fit.covariance.project(hypothesis.rows)
    if np.isnan(root).any():
        raise EstimationError(
            "This hypothesis involves a coefficient with no finite estimate, so it "
            "has no Wald test. Use compare_lr_test."
        )
    errors = np.linalg.norm(root, axis=1)
    errors[errors == 0] = 1.0
    directions, spreads, _ = np.linalg.svd(root / errors[:, None])
    if len(spreads) < len(errors) or spreads[-1] <= 1e-12:
        # Some constraints follow from the others, which statsmodels allows for.
        return hypothesis
    mix = directions.T / spreads[:, None] / errors
    return Hypothesis(mix @ hypothesis.rows, mix @ hypothesis.values)


def test_terms(
    fit: FitRecord,
    results: LikelihoodModelResults,
    skip_single: bool,
    extra_constraints: Sequence[tuple[str, Any]] | None,
    combine_terms: Sequence[str] | None,
) -> WaldTestResults:
    terms = _terms(fit)
    tests = []
    for term, names in terms.items():
        if len(names) > 1 or not skip_single:
            tests.append((term, _selector(fit, names)))
    for part in combine_terms or ():
        names = [name for term in terms if _mentions(fit, term, part) for name in terms[term]]
        if not names:
            raise DataError(f"combine_terms has {part!r}, found in none of {listing(terms)}.")
        tests.append((part, _selector(fit, names)))
    tests += extra_constraints or ()
    outcomes = [_test_term(fit, results, name, constraint) for name, constraint in tests]
    columns = ["statistic", "pvalue", "df_constraint"]
    table = pd.DataFrame(outcomes, [name for name, _ in tests], columns)
    if not fit.use_t:
        return WaldTestResults(None, "chi2", None, table=table)
    return WaldTestResults(None, "F", None, table=table.assign(df_denom=fit.df_inference))


def _test_term(
    fit: FitRecord, results: LikelihoodModelResults, name: str, constraint: Any
) -> _Outcome:
    skew = fit.model.level_shape
    is_named_skew = skew is not None and name == fit.model.family.name_of(SHAPE)
    if is_named_skew and np.array_equal(constraint, _selector(fit, [name])):
        # As in `pvalues`, half of a skew's t value is what is normal about 0.
        return _Outcome((results.tvalues[skew] / 2) ** 2, results.pvalues[skew], 1)
    freedom = len(constraints(fit, constraint).rows)
    try:
        test = results.wald_test(constraint)
    except EstimationError:
        return _Outcome(np.nan, np.nan, freedom)
    return _Outcome(float(test.statistic), float(test.pvalue), freedom)


def _terms(fit: FitRecord) -> dict[str, list[str]]:
    """The parameters of each term of the formulas; any other is a term of its own."""
    formula = fit.model.formula
    family = fit.model.family
    term_of: dict[str, str] = {}
    for predictor, side in family.sides.items():
        if formula is None or side not in formula.sides:
            continue
        prefix = family.coefficient_prefix(predictor)
        for term, columns in formula.columns_by_term(side).items():
            term_of |= {prefix + column: prefix + term for column in columns}
    terms: dict[str, list[str]] = {}
    for name in fit.model.names:
        terms.setdefault(term_of.get(name, name), []).append(name)
    return terms


def _mentions(fit: FitRecord, term: str, part: str) -> bool:
    """As in statsmodels, by substring; but never within a name that the user did not write."""
    # Our own names, such as log_sigma, which also begin the names of their covariates.
    others = [i for i in fit.spec.free if i not in fit.spec.locations]
    ours = [fit.model.family.coefficient_name(i) for i in others]
    if part == term:
        return True
    if part in ours:
        return term.startswith(f"{part}_")
    if any(part.startswith(f"{name}_") for name in ours):
        return part in term
    if term in ("Intercept", "const", *ours):
        return False
    for name in ours:
        if term.startswith(f"{name}_"):
            return part in term.removeprefix(f"{name}_")
    return part in term


def _selector(fit: FitRecord, names: Sequence[str]) -> Array:
    """A row for each name; that of a column left out by drop_cols is zero."""
    return np.equal.outer(np.array(names), np.array(fit.model.names)).astype(float)


def test_pairs(
    fit: FitRecord,
    results: LikelihoodModelResults,
    term_name: str,
    method: str,
    alpha: float,
    factor_labels: Sequence[Any] | None,
) -> MultiCompResult:
    if fit.model.formula is None:
        raise DataError("t_test_pairwise needs a model that was made with from_formula.")
    terms = fit.model.formula.terms("exog")
    coding = terms.coding(one_of("term_name", term_name, terms.terms()))
    if coding is None:
        raise DataError(f"term_name must be a single factor; {term_name!r} is not.")
    levels, matrix = coding
    labels = levels if factor_labels is None else factor_labels
    if len(labels) != len(levels):
        raise DataError(f"factor_labels must have {len(levels)} labels.")
    pairs = list(combinations(range(len(levels)), 2))
    differences = np.array([matrix[j] - matrix[i] for i, j in pairs])
    columns = terms.terms()[term_name]
    # Each mode of failure has coefficients of its own, and so its own pairs.
    prefixes = [fit.model.family.coefficient_prefix(i) for i in fit.spec.locations]
    selectors = [_selector(fit, [prefix + column for column in columns]) for prefix in prefixes]
    contrasts = np.vstack([differences @ selector for selector in selectors])
    names = [f"{prefix}{labels[j]}-{labels[i]}" for prefix in prefixes for i, j in pairs]
    frame = t_test_multi(results, contrasts, method=method, alpha=alpha, contrast_names=names)
    return MultiCompResult(
        result_frame=frame,
        contrasts=contrasts,
        term=term_name,
        contrast_labels=names,
        term_encoding_matrix=matrix,
    )
