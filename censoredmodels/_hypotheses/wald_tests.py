"""Constraints on the parameters, by name or by term, for statsmodels' Wald tests."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import MultiCompResult, WaldTestResults, t_test_multi
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from .._errors import DataError, EstimationError, listing, one_of
from .._input.advice import as_data_error
from .._likelihood.spec import SHAPE
from .._numeric import Array, Pair
from .._records.fit import FitRecord
from .._warn import warn


def constraints(fit: FitRecord, r_matrix: Any) -> Pair:
    """Read constraints with patsy, which takes any parameter name as it stands."""
    from patsy import DesignInfo

    if isinstance(r_matrix, str):
        r_matrix = r_matrix.replace("`", "")
    with as_data_error(str(r_matrix), f"The parameters are {listing(fit.model.names)}."):
        found = DesignInfo(fit.model.names).linear_constraint(r_matrix)
    _warn_of_zero_skew(fit, found.coefs, found.constants)
    return found.coefs, found.constants


def _warn_of_zero_skew(fit: FitRecord, rows: Array, values: Array) -> None:
    if fit.model.level_shape is None or not rows[:, -1].any():
        return
    # The values nearest to the estimate that the hypothesis allows.
    miss = rows @ fit.params - np.ravel(values)
    null = fit.params - np.linalg.lstsq(rows, miss, rcond=None)[0]
    if not abs(null[-1]) > fit.bse[-1]:
        warn(
            "A Wald test rejects a skew at or near 0 far too often, because the information "
            "vanishes there. Use pvalues, or compare_lr_test with a fit that fixes the skew.",
            InvalidTestWarning,
        )


def uncorrelated(fit: FitRecord, rows: Array, values: Array) -> Pair:
    """The same hypothesis in a form that no choice of units upsets."""
    root = fit.covariance.project(rows)
    if np.isnan(root).any():
        raise EstimationError(
            "This hypothesis involves a coefficient with no finite estimate, so it "
            "has no Wald test. Use compare_lr_test."
        )
    size = np.linalg.norm(root, axis=1, keepdims=True)
    size[size == 0] = 1.0
    left, spread, _ = np.linalg.svd(root / size)
    if len(spread) == len(rows) and spread[-1] > 1e-12:
        mix = left.T / spread[:, None] / size.T
        rows, values = mix @ rows, mix @ values
    return rows, values


def _terms(fit: FitRecord) -> dict[str, list[str]]:
    """The parameters of each term of the formulas; any other is a term of its own."""
    formula, names = fit.model.formula, fit.model.names
    owner = {}
    for predictor, side in fit.model.family.sides.items():
        prefix = f"{fit.model.family.coefficient_name(predictor)}_" if predictor else ""
        if formula is not None and side in formula.sides:
            for term, columns in formula.columns_by_term(side).items():
                owner.update({prefix + column: prefix + term for column in columns})
    terms: dict[str, list[str]] = {}
    for name in names:
        terms.setdefault(owner.get(name, name), []).append(name)
    return terms


def _mentions(fit: FitRecord, term: str, part: str) -> bool:
    """As in statsmodels, by substring; but never within a name that the user did not write."""
    bases = [fit.model.family.coefficient_name(i) for i in fit.model.spec.free if i]
    if part == term or any(part == base or part.startswith(f"{base}_") for base in bases):
        return term == part or term.startswith(f"{part}_") or (part not in bases and part in term)
    written = next((term[len(base) + 1 :] for base in bases if term.startswith(f"{base}_")), term)
    return term not in ("Intercept", "const", *bases) and part in written


def _selector(fit: FitRecord, names: Sequence[str]) -> Array:
    """A row for each name; that of a column left out by drop_cols is zero."""
    return np.equal.outer(np.array(names), np.array(fit.model.names)).astype(float)


def test_terms(
    fit: FitRecord,
    results: Any,
    skip_single: bool,
    extra_constraints: Sequence[tuple[str, Any]] | None,
    combine_terms: Sequence[str] | None,
) -> Any:
    terms = _terms(fit)
    tests = [
        (term, _selector(fit, names))
        for term, names in terms.items()
        if len(names) > 1 or not skip_single
    ]
    for part in combine_terms or ():
        names = [name for term in terms if _mentions(fit, term, part) for name in terms[term]]
        if not names:
            raise DataError(f"combine_terms has {part!r}, found in none of {listing(terms)}.")
        tests.append((part, _selector(fit, names)))
    table = []
    skew = fit.model.family.name_of(SHAPE) if fit.model.level_shape is not None else None
    for name, constraint in (tests := [*tests, *(extra_constraints or ())]):
        if name == skew and np.array_equal(constraint, _selector(fit, [name])):
            table.append(((results.tvalues[-1] / 2) ** 2, results.pvalues[-1], 1))
            continue
        freedom = len(constraints(fit, constraint)[0])
        try:
            test = results.wald_test(constraint)
            table.append((float(test.statistic), float(test.pvalue), freedom))
        except EstimationError:
            table.append((np.nan, np.nan, freedom))
    columns = ["statistic", "pvalue", "df_constraint"]
    frame = pd.DataFrame(table, [name for name, _ in tests], columns)
    if fit.use_t:
        frame["df_denom"] = fit.df_inference
    return WaldTestResults(None, "F" if fit.use_t else "chi2", None, table=frame)


def test_pairs(
    fit: FitRecord,
    results: Any,
    term_name: str,
    method: str,
    alpha: float,
    factor_labels: Sequence[Any] | None,
) -> Any:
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
    contrasts = differences @ _selector(fit, terms.terms()[term_name])
    names = [f"{labels[j]}-{labels[i]}" for i, j in pairs]
    frame = t_test_multi(results, contrasts, method=method, alpha=alpha, contrast_names=names)
    return MultiCompResult(
        result_frame=frame,
        contrasts=contrasts,
        term=term_name,
        contrast_labels=names,
        term_encoding_matrix=matrix,
    )
