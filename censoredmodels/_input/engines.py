"""The two formula engines behind one small interface.

An engine parses a right-hand side, evaluates each factor, and codes the factors' values as
columns. The last two are separate steps here, so that the values can be checked between them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from keyword import iskeyword
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy

from .._numeric import Array
from .arithmetic import without_widening
from .variables import Column

#: What a factor's transforms, such as center, have learnt. Only the engine reads it.
State = dict[str, Any]

_CHOSEN: ContextVar[str | None] = ContextVar("engine", default=None)


def current_engine() -> str:
    """The engine that statsmodels is set to use; before 0.15 there is only patsy."""
    import statsmodels.formula

    chosen = _CHOSEN.get()
    if chosen is not None:
        return chosen
    options = getattr(statsmodels.formula, "options", None)
    return "patsy" if options is None else options.formula_engine


@contextmanager
def using_engine(name: str) -> Iterator[None]:
    """Read formulas by this engine, in this thread alone, whatever statsmodels is set to."""
    token = _CHOSEN.set(name)
    try:
        yield
    finally:
        _CHOSEN.reset(token)


class Wrapping(NamedTuple):
    """What an engine's own functions, such as C, say about a factor's values."""

    is_factor: bool = False
    levels: Any = None
    coding: Any = None


class _Checked(dict[str, Any]):
    """The values of the factors, by their code, in the form that the engine reads."""


class Terms(ABC):
    """A right-hand side, with the columns that it makes once it has learnt its factors."""

    #: The codes of the factors of each term.
    products: list[list[str]]
    #: The engine's own record of the design, which statsmodels calls `design_info`.
    spec: Any
    column_names: list[str]

    @abstractmethod
    def __init__(self, text: str) -> None:
        """Parse the text."""

    @staticmethod
    @abstractmethod
    def builtins() -> Mapping[str, Any]:
        """The functions that any formula may use."""

    @staticmethod
    @abstractmethod
    def evaluate(
        source: str, columns: Mapping[str, Any], variables: Mapping[str, Any], state: State
    ) -> Any:
        """A factor's value. The first call leaves in `state` what its transforms learn."""

    @staticmethod
    @abstractmethod
    def unwrap(value: Any) -> tuple[Any, Wrapping]:
        """The cells of a factor's value, and what the engine had put round them."""

    @abstractmethod
    def coding(self, name: str) -> tuple[list[Any], Array] | None:
        """The levels and contrast matrix of a term that is a single factor."""

    @abstractmethod
    def _wrap(self, value: Column, wrapping: Wrapping) -> Any:
        """The inverse of `unwrap`."""

    @abstractmethod
    def _learn(self, values: _Checked, states: Mapping[str, State]) -> None:
        """Set `spec`, from one row of values."""

    @abstractmethod
    def _code(self, values: _Checked, n_rows: int) -> Any:
        """The design, with its columns in the engine's own order."""

    @abstractmethod
    def _places(self) -> Mapping[str, slice]:
        """The columns of each term there, in the order in which statsmodels lists the terms."""

    @property
    def codes(self) -> list[str]:
        """The code of each factor, once."""
        return list(dict.fromkeys(code for product in self.products for code in product))

    def learn(
        self,
        values: Mapping[str, Column],
        wrappings: Mapping[str, Wrapping],
        states: Mapping[str, State],
    ) -> None:
        """Find the columns, from the levels and widths of the checked values."""
        self._wrappings = {code: wrappings[code] for code in self.codes}
        self._learn(self._wrapped(values, slice(1)), {code: states[code] for code in self.codes})
        self._order = [i for part in self._places().values() for i in range(part.start, part.stop)]
        self.column_names = [self.spec.column_names[i] for i in self._order]

    def _wrapped(self, values: Mapping[str, Column], rows: slice) -> _Checked:
        checked = _Checked()
        for code, wrapping in self._wrappings.items():
            checked[code] = self._wrap(values[code][rows], wrapping)
        return checked

    def matrix(self, values: Mapping[str, Column], n_rows: int) -> Array:
        coded = self._code(self._wrapped(values, slice(None)), n_rows)
        matrix = np.asarray(coded, dtype=float)
        if self._order == sorted(self._order):
            return matrix  # Saves copying.
        return matrix[:, self._order]

    def terms(self) -> dict[str, list[str]]:
        """The columns of each term, in the order in which statsmodels lists them."""
        names = dict(zip(self._order, self.column_names, strict=True))
        return {
            term: [names[i] for i in range(part.start, part.stop)]
            for term, part in self._places().items()
        }


class _PatsyFactor(patsy.EvalFactor):
    """Takes checked values; given a frame, as by users of `design_info`, it evaluates."""

    def __init__(self, code: str, learnt: State) -> None:
        super().__init__(code)
        self._learnt = learnt

    def memorize_passes_needed(self, state: State, eval_env: patsy.EvalEnvironment) -> int:
        state.update(self._learnt)
        return 0

    def eval(self, state: State, data: Any) -> Any:
        if isinstance(data, _Checked):
            return data[self.code]
        return super().eval(state, data)


class PatsyTerms(Terms):
    def __init__(self, text: str) -> None:
        parsed = patsy.ModelDesc.from_formula(text)
        if parsed.lhs_termlist:
            raise ValueError("there is one ~ too many.")
        self.products = [[factor.code for factor in term.factors] for term in parsed.rhs_termlist]

    @staticmethod
    def builtins() -> Mapping[str, Any]:
        return {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}

    @staticmethod
    def evaluate(
        source: str, columns: Mapping[str, Any], variables: Mapping[str, Any], state: State
    ) -> Any:
        factor = patsy.EvalFactor(source)
        scope = {**variables, **columns}
        if not state:
            # Filled only at the end, so that an error leaves nothing half learnt.
            learnt: State = {}
            environment = patsy.EvalEnvironment([variables])
            for step in range(factor.memorize_passes_needed(learnt, environment)):
                factor.memorize_chunk(learnt, step, scope)
                factor.memorize_finish(learnt, step)
            state.update(learnt)
        return factor.eval(state, scope)

    @staticmethod
    def unwrap(value: Any) -> tuple[Any, Wrapping]:
        # patsy does not export the class of what C returns.
        if isinstance(value, type(patsy.builtins.C([]))):
            return value.data, Wrapping(is_factor=True, levels=value.levels, coding=value.contrast)
        return value, Wrapping()

    def coding(self, name: str) -> tuple[list[Any], Array] | None:
        term = self.spec.terms[self.spec.term_names.index(name)]
        contrasts = self.spec.term_codings[term][0].contrast_matrices
        if len(term.factors) != 1 or not contrasts:
            return None
        factor = term.factors[0]
        return list(self.spec.factor_infos[factor].categories), contrasts[factor].matrix

    def _wrap(self, value: Column, wrapping: Wrapping) -> Any:
        if not isinstance(value, pd.Categorical):
            return np.asarray(value)
        # patsy reads a Categorical at once, but what C returns cell by cell.
        value = value.view()
        value.contrast = wrapping.coding
        return value

    def _learn(self, values: _Checked, states: Mapping[str, State]) -> None:
        terms = [
            patsy.Term([_PatsyFactor(code, states[code]) for code in product])
            for product in self.products
        ]
        (self.spec,) = patsy.design_matrix_builders([terms], lambda: [values], 0)

    def _code(self, values: _Checked, n_rows: int) -> Any:
        # With an intercept alone, only a frame can say how many rows there are.
        data = values or pd.DataFrame(index=range(n_rows))
        return patsy.build_design_matrices([self.spec], data, patsy.NAAction(NA_types=[]))[0]

    def _places(self) -> Mapping[str, slice]:
        return self.spec.term_name_slices


class FormulaicTerms(Terms):
    def __init__(self, text: str) -> None:
        import formulaic

        self._parsed = formulaic.Formula(text)
        self.products = [
            [_code_of(factor) for factor in term.factors if factor.eval_method.value != "literal"]
            for term in self._parsed
        ]

    @staticmethod
    def builtins() -> Mapping[str, Any]:
        from formulaic.transforms import TRANSFORMS

        return TRANSFORMS

    @staticmethod
    def evaluate(
        source: str, columns: Mapping[str, Any], variables: Mapping[str, Any], state: State
    ) -> Any:
        from formulaic import ModelSpec
        from formulaic.utils.layered_mapping import LayeredMapping
        from formulaic.utils.stateful_transforms import stateful_eval

        data = LayeredMapping(columns, variables, name="data")
        scope = LayeredMapping(data, FormulaicTerms.builtins())
        return stateful_eval(source, scope, None, state, ModelSpec([]))

    @staticmethod
    def unwrap(value: Any) -> tuple[Any, Wrapping]:
        metadata = getattr(value, "__formulaic_metadata__", None)
        is_factor = False
        if metadata is not None:
            value = value.__wrapped__
            is_factor = metadata.kind.value == "categorical"
        if isinstance(value, dict):
            value = pd.DataFrame({key: np.asarray(part) for key, part in value.items()})
        return value, Wrapping(is_factor, coding=metadata)

    def coding(self, name: str) -> tuple[list[Any], Array] | None:
        factors = next(term for term in self.spec.terms if _term_name(term) == name).factors
        state = self.spec.factor_contrasts.get(factors[0])
        if len(factors) != 1 or state is None:
            return None
        reduced = len(self.terms()[name]) < len(state.levels)
        return list(state.levels), np.asarray(state.get_coding_matrix(reduced_rank=reduced))

    def _wrap(self, value: Column, wrapping: Wrapping) -> Any:
        from formulaic import FactorValues

        if value.ndim == 1:
            value = pd.Series(value)
        elif isinstance(value, pd.DataFrame):
            value = value.reset_index(drop=True)
        if wrapping.coding is None:
            return value
        return FactorValues(value, metadata=wrapping.coding)

    def _learn(self, values: _Checked, states: Mapping[str, State]) -> None:
        from formulaic import ModelSpec
        from formulaic.parser.types import Factor, Term

        # The same terms, but each factor is looked up by its text, and not evaluated again.
        terms = []
        for term in self._parsed:
            factors = [
                Factor(factor.expr, eval_method="lookup") if _code_of(factor) in values else factor
                for factor in term.factors
            ]
            terms.append(Term(factors))
        self._lookups = ModelSpec(terms, na_action="ignore")
        self._lookups = self._code(values, 1).model_spec
        learnt = {
            without_widening(call): value
            for state in states.values()
            for call, value in state.items()
        }
        self.spec = self._lookups.update(formula=self._parsed, transform_state=learnt)

    def _code(self, values: _Checked, n_rows: int) -> Any:
        factors = [factor for term in self._parsed for factor in term.factors]
        scope = {factor.expr: values.get(_code_of(factor)) for factor in factors}
        return self._lookups.get_model_matrix(pd.DataFrame(index=range(n_rows)), context=scope)

    def _places(self) -> Mapping[str, slice]:
        # As in patsy: factors alone first, then by the numeric variables they involve.
        groups: dict[frozenset[Any], list[Any]] = {frozenset(): []}
        for term in self.spec.terms:
            numeric: frozenset[Any] = frozenset()
            if term.degree:
                numeric = frozenset(term.factors) - set(self.spec.factor_contrasts)
            groups.setdefault(numeric, []).append(term)
        ordered = [term for group in groups.values() for term in group]
        return {_term_name(term): self.spec.term_slices[term] for term in ordered}


def _code_of(factor: Any) -> str:
    """formulaic's text of a factor, but with the backticks that a name needs."""
    is_python = factor.expr.isidentifier() and not iskeyword(factor.expr)
    if factor.eval_method.value == "lookup" and not is_python:
        return f"`{factor.expr}`"
    return factor.expr


def _term_name(term: Any) -> str:
    return str(term) if term.degree else "Intercept"


ENGINES: dict[str, type[Terms]] = {"patsy": PatsyTerms, "formulaic": FormulaicTerms}
