"""Wald and likelihood-ratio tests on a fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.contrast import MultiCompResult, WaldTestResults, t_test_multi
from statsmodels.tools.sm_exceptions import InvalidTestWarning

from .._errors import DataError, EstimationError, listing, one_of
from .._estimators.methods import Estimator
from .._estimators.outcome import FOUND
from .._input.advice import as_data_error
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import SHAPE
from .._numeric import Array, quiet
from .comparable import fingerprint, is_nested
from .results_core import ResultsCore
from .warn import warn


def unwrapped(name: str, results: Any) -> Any:
    results = getattr(results, "_results", results)
    if not isinstance(results, ResultsCore):
        raise DataError(f"{name} must be the results of a censoredmodels fit; got {results!r}.")
    return results


def _warn_if_robust(*fits: ResultsCore) -> None:
    if any(fit.cov_type in ("HC0", "cluster") for fit in fits):
        warn(
            "The likelihood ratio ignores the robust covariance; use wald_test.", InvalidTestWarning
        )


class Hypotheses(ResultsCore):
    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Array:
        """The covariance of `params`, or of the contrasts in `r_matrix`.

        The arguments are those of statsmodels' `cov_params`.
        """
        if r_matrix is None or column is not None or cov_p is not None:
            return super().cov_params(r_matrix, column, scale, cov_p, other)
        left, right = (
            self._covariance.project(np.array(matrix, dtype=float, ndmin=2))
            for matrix in (r_matrix, r_matrix if other is None else other)
        )
        product = left @ right.T * (1.0 if scale is None else scale)
        return product if np.ndim(r_matrix) == 2 else product.squeeze()

    def _constraints(self, r_matrix: Any) -> tuple[Array, Array]:
        """Read constraints with patsy, which takes any parameter name as it stands."""
        from patsy import DesignInfo

        if isinstance(r_matrix, str):
            r_matrix = r_matrix.replace("`", "")
        with as_data_error(str(r_matrix), f"The parameters are {listing(self.model.exog_names)}."):
            found = DesignInfo(self.model.exog_names).linear_constraint(r_matrix)
        return found.coefs, found.constants

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear constraints one by one, as statsmodels' `t_test` does."""
        rows, values = self._constraints(r_matrix)
        self._warn_of_zero_skew(rows, values)
        return super().t_test((rows, values), cov_p=cov_p, use_t=use_t)

    def _warn_of_zero_skew(self, rows: Array, values: Array) -> None:
        if SHAPE not in self.model._slices or not rows[:, -1].any():
            return
        # The values nearest to the estimate that the hypothesis allows.
        miss = rows @ self.params - np.ravel(values)
        null = self.params - np.linalg.lstsq(rows, miss, rcond=None)[0]
        if not abs(null[-1]) > self.bse[-1]:
            warn(
                "A Wald test rejects a skew at or near 0 far too often, because the information "
                "vanishes there. Use pvalues, or compare_lr_test with a fit that fixes the skew.",
                InvalidTestWarning,
            )

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear constraints jointly, as statsmodels' `wald_test` does."""
        rows, values = self._constraints(r_matrix)
        self._warn_of_zero_skew(rows, values)
        if cov_p is None and invcov is None:
            root = self._covariance.project(rows)
            if np.isnan(root).any():
                raise EstimationError(
                    "This hypothesis involves a coefficient with no finite estimate, so it "
                    "has no Wald test. Use compare_lr_test."
                )
            # The same hypothesis in uncorrelated form, which no choice of units upsets.
            size = np.linalg.norm(root, axis=1, keepdims=True)
            size[size == 0] = 1.0
            left, spread, _ = np.linalg.svd(root / size)
            if len(spread) == len(rows) and spread[-1] > 1e-12:
                mix = left.T / spread[:, None] / size.T
                rows, values = mix @ rows, mix @ values
        return super().wald_test((rows, values), cov_p, invcov, use_f, df_constraints, scalar)

    def _terms(self) -> dict[str, list[str]]:
        """The parameters of each term of the formulas; any other is a term of its own."""
        formula, names = self.model._formula, self.model.exog_names
        owner = {}
        for side, prefix in (("exog", ""), ("exog_scale", "log_sigma_")):
            if formula is not None and side in formula.sides:
                for term, columns in formula.columns_by_term(side).items():
                    owner.update({prefix + column: prefix + term for column in columns})
        terms: dict[str, list[str]] = {}
        for name in names:
            terms.setdefault(owner.get(name, name), []).append(name)
        return terms

    def _mentions(self, term: str, part: str) -> bool:
        """As in statsmodels, by substring; but never within a name that the user did not write."""
        if part == term or part.startswith("log_sigma"):
            return part in term
        ours = ("Intercept", "const", "log_sigma", self.model._name_of(SHAPE))
        return term not in ours and part in term.removeprefix("log_sigma_")

    def _selector(self, names: Sequence[str]) -> Array:
        """A row for each name; that of a column left out by drop_cols is zero."""
        return np.equal.outer(np.array(names), np.array(self.model.exog_names)).astype(float)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test each term of the formulas, as statsmodels' `wald_test_terms` does.

        A term whose coefficient has no finite estimate gets NaN.
        """
        terms = self._terms()
        tests = [
            (term, self._selector(names))
            for term, names in terms.items()
            if len(names) > 1 or not skip_single
        ]
        for part in combine_terms or ():
            names = [name for term in terms if self._mentions(term, part) for name in terms[term]]
            if not names:
                raise DataError(f"combine_terms has {part!r}, found in none of {listing(terms)}.")
            tests.append((part, self._selector(names)))
        table = []
        skew = self.model._name_of(SHAPE) if SHAPE in self.model._slices else None
        for name, constraint in (tests := [*tests, *(extra_constraints or ())]):
            freedom = len(self._constraints(constraint)[0])
            if name == skew and np.array_equal(constraint, self._selector([name])):
                table.append(((self.tvalues[-1] / 2) ** 2, self.pvalues[-1], freedom))
                continue
            try:
                test = self.wald_test(constraint)
                table.append((float(test.statistic), float(test.pvalue), freedom))
            except EstimationError:
                table.append((np.nan, np.nan, freedom))
        columns = ["statistic", "pvalue", "df_constraint"]
        frame = pd.DataFrame(table, [name for name, _ in tests], columns)
        if self.use_t:
            frame["df_denom"] = self.df_resid_inference
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=frame)

    def t_test_pairwise(
        self,
        term_name: str,
        method: str = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[Any] | None = None,
    ) -> Any:
        """Compare all pairs of a factor's levels, as statsmodels' `t_test_pairwise` does."""
        if self.model._formula is None:
            raise DataError("t_test_pairwise needs a model that was made with from_formula.")
        terms = self.model._formula.terms("exog")
        coding = terms.coding(one_of("term_name", term_name, terms.terms()))
        if coding is None:
            raise DataError(f"term_name must be a single factor; {term_name!r} is not.")
        levels, matrix = coding
        labels = levels if factor_labels is None else factor_labels
        if len(labels) != len(levels):
            raise DataError(f"factor_labels must have {len(levels)} labels.")
        pairs = list(combinations(range(len(levels)), 2))
        differences = np.array([matrix[j] - matrix[i] for i, j in pairs])
        contrasts = differences @ self._selector(terms.terms()[term_name])
        names = [f"{labels[j]}-{labels[i]}" for i, j in pairs]
        frame = t_test_multi(self, contrasts, method=method, alpha=alpha, contrast_names=names)
        return MultiCompResult(
            result_frame=frame,
            contrasts=contrasts,
            term=term_name,
            contrast_labels=names,
            term_encoding_matrix=matrix,
        )

    def _fingerprint(self) -> list[float]:
        if "fingerprint" not in self._kept:
            self._kept["fingerprint"] = fingerprint(self.model._expansion().rows)
        return self._kept["fingerprint"]

    def _require_same_data(self, other: Hypotheses) -> None:
        if not np.allclose(self._fingerprint(), other._fingerprint(), rtol=1e-12, atol=0):
            raise DataError(
                f"These fits are of different data ({self.nobs:,} and {other.nobs:,} units), so "
                "their likelihoods cannot be compared. Fit the same rows, in the same units "
                "of time; missing values may have dropped rows from one of them."
            )

    @property
    @quiet
    def llnull(self) -> float:
        """The maximum log-likelihood without covariates; an offset stays."""
        if "llnull" not in self._kept:
            rows = replace(self.model._likelihood.rows, design=None, scale_design=None)
            null = Likelihood(self.model._spec, rows)
            found = Estimator()(null)
            if found.outcome[0] != FOUND:
                raise EstimationError("The model without covariates has no finite MLE.")
            llf = null(null.to_working(found.params))[0] + null.jacobian
            self._kept["llnull"] = float(llf[0])
        return self._kept["llnull"]

    @property
    def llr(self) -> float:
        """Twice the gain in log-likelihood over `llnull`."""
        self._require_mle("A likelihood ratio")
        return 2 * (self.llf - self.llnull) if self.model._outline.varying else 0.0

    @property
    def llr_pvalue(self) -> float:
        """The chi-square p-value of `llr`; NaN with no covariates or no constant."""
        freedom, statistic = len(self.params) - len(self.model._spec.free), self.llr
        nested = all(self.model._outline.constants)
        if nested and freedom:
            _warn_if_robust(self)
        return float(stats.chi2.sf(statistic, freedom)) if nested else np.nan

    def compare_lr_test(self, restricted: Any) -> tuple[float, float, int]:
        """Test a restricted model against this one by the likelihood ratio.

        Parameters
        ----------
        restricted : CensoredResults
            The MLE of a special case of this model, on the same data.

        Returns
        -------
        statistic, pvalue : float
        df_diff : int
        """
        restricted = unwrapped("restricted", restricted)
        self._require_same_data(restricted)
        for results in (self, restricted):
            results._require_mle("A likelihood ratio")
        freedom = len(self.params) - len(restricted.params)
        statistic = 2 * (self.llf - restricted.llf)
        nested = is_nested(restricted.model, self.model)
        if freedom <= 0 or statistic < -1e-6 or nested is False:
            raise DataError(
                "restricted must be a special case of this model, with fewer parameters. "
                "To rank models that are not nested, use compare()."
            )
        if nested is None:
            warn(
                "Without the same rows in the same order, it could not be checked that "
                "restricted is a special case of this model. The test holds only if it is.",
                InvalidTestWarning,
            )
        _warn_if_robust(self, restricted)
        statistic = max(statistic, 0.0)
        return statistic, float(stats.chi2.sf(statistic, freedom)), freedom
