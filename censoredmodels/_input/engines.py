"""The two formula engines behind one small interface."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError, listing
from .._numeric import Array


def current_engine() -> str:
    """The engine that statsmodels is set to use; before 0.15 there is only patsy."""
    import statsmodels.formula

    options = getattr(statsmodels.formula, "options", None)
    return "patsy" if options is None else options.formula_engine


def spelling_advice(columns: Iterable[Any]) -> str:
    return f'The columns are {listing(columns)}; write a name with spaces as Q("my column").'


@contextmanager
def as_data_error(text: str, remedy: str) -> Iterator[None]:
    """A formula is the user's code, so whatever it raises is a fault of the input."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (DataError, MemoryError):
        raise
    except Exception as error:
        raise DataError(f"Cannot evaluate {text.strip()!r}: {error}\n{remedy}") from None


class PatsyTerms:
    """A right-hand side, with the levels and transforms that it learnt from a frame."""

    def __init__(
        self, text: str, frame: pd.DataFrame, namespace: dict[str, Any], remedy: str
    ) -> None:
        self.text = text
        with as_data_error(text, remedy):
            self.spec, self.first_matrix = self._learn(frame, namespace)

    def _learn(self, frame: pd.DataFrame, namespace: dict[str, Any]) -> tuple[Any, Any]:
        import patsy

        environment = patsy.EvalEnvironment([namespace])
        built = patsy.dmatrix(self.text, frame, environment, patsy.NAAction(NA_types=[]))
        return built.design_info, np.asarray(built)

    def _apply(self, frame: pd.DataFrame) -> Any:
        import patsy

        return patsy.build_design_matrices([self.spec], frame, patsy.NAAction(NA_types=[]))[0]

    def matrix(self, frame: pd.DataFrame) -> Array:
        with as_data_error(self.text, "New data may hold only the factor levels that were fitted."):
            return np.asarray(self._apply(frame), dtype=float)

    @property
    def column_names(self) -> list[str]:
        return list(self.spec.column_names)

    def terms(self) -> dict[str, list[str]]:
        """The columns of each term, in the order in which statsmodels lists them."""
        slices = self.spec.term_name_slices
        return {name: self.column_names[part] for name, part in slices.items()}

    def coding(self, name: str) -> tuple[list[Any], Array] | None:
        """The levels and contrast matrix of a term that is a single factor."""
        term = self.spec.terms[self.spec.term_names.index(name)]
        contrasts = self.spec.term_codings[term][0].contrast_matrices
        if len(term.factors) != 1 or not contrasts:
            return None
        factor = term.factors[0]
        return list(self.spec.factor_infos[factor].categories), contrasts[factor].matrix


class FormulaicTerms(PatsyTerms):
    def _learn(self, frame: pd.DataFrame, namespace: dict[str, Any]) -> tuple[Any, Any]:
        import formulaic

        self._namespace = namespace
        built = formulaic.model_matrix(self.text, frame, context=namespace, na_action="ignore")
        return built.model_spec, np.asarray(built, dtype=float)

    def _apply(self, frame: pd.DataFrame) -> Any:
        from formulaic.errors import DataMismatchWarning

        with warnings.catch_warnings():
            # formulaic would predict an unseen level as the baseline.
            warnings.simplefilter("error", DataMismatchWarning)
            return self.spec.get_model_matrix(frame, context=self._namespace)

    def _term(self, name: str) -> Any:
        return next(term for term in self.spec.terms if _term_name(term) == name)

    def terms(self) -> dict[str, list[str]]:
        # As in patsy: factors alone first, then by the numeric variables they involve.
        groups: dict[frozenset[Any], list[Any]] = {frozenset(): []}
        for term in self.spec.terms:
            numeric = set(term.factors) - set(self.spec.factor_contrasts)
            groups.setdefault(frozenset(numeric if term.degree else ()), []).append(term)
        return {
            _term_name(term): self.column_names[self.spec.term_slices[term]]
            for group in groups.values()
            for term in group
        }

    def coding(self, name: str) -> tuple[list[Any], Array] | None:
        factors = self._term(name).factors
        state = self.spec.factor_contrasts.get(factors[0])
        if len(factors) != 1 or state is None:
            return None
        reduced = len(self.terms()[name]) < len(state.levels)
        return list(state.levels), np.asarray(state.get_coding_matrix(reduced_rank=reduced))


def _term_name(term: Any) -> str:
    return str(term) if term.degree else "Intercept"


ENGINES = {"patsy": PatsyTerms, "formulaic": FormulaicTerms}
