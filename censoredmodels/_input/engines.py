"""The two formula engines behind one small interface.

An engine parses a right-hand side, evaluates each factor, and codes the factors' values as
columns. The last two are separate steps here, so that the values can be checked between them.
"""

from collections.abc import Mapping
from keyword import iskeyword
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy

from .._numeric import Array

#: Wrapped round an operand, so that it can be made wide enough for its arithmetic.
WIDEN = "_widened"


def current_engine() -> str:
    """The engine that statsmodels is set to use; before 0.15 there is only patsy."""
    import statsmodels.formula

    options = getattr(statsmodels.formula, "options", None)
    return "patsy" if options is None else options.formula_engine


class Wrapping(NamedTuple):
    """What an engine's own functions, such as C, say about a factor's values."""

    is_factor: bool = False
    levels: Any = None
    coding: Any = None


class _Checked(dict[str, Any]):
    """The values of the factors, by their code."""


class _PatsyFactor(patsy.EvalFactor):
    """Takes checked values; given a frame, as by users of `design_info`, it evaluates."""

    def __init__(self, code: str, learnt: dict[str, Any]) -> None:
        super().__init__(code)
        self._learnt = learnt

    def memorize_passes_needed(self, state: dict[str, Any], eval_env: Any) -> int:
        state.update(self._learnt)
        return 0

    def eval(self, state: dict[str, Any], data: Any) -> Any:
        return data[self.code] if isinstance(data, _Checked) else super().eval(state, data)


class PatsyTerms:
    """A right-hand side, with the columns that it makes once it has learnt its factors."""

    def __init__(self, text: str) -> None:
        parsed = patsy.ModelDesc.from_formula(text)
        if parsed.lhs_termlist:
            raise ValueError("there is one ~ too many.")
        self._parsed = parsed.rhs_termlist
        #: The codes of the factors of each term.
        self.products = [[factor.code for factor in term.factors] for term in self._parsed]

    @staticmethod
    def builtins() -> Mapping[str, Any]:
        return {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}

    @staticmethod
    def evaluate(source: str, columns: Any, variables: Any, state: dict[str, Any]) -> Any:
        """The first call leaves in `state` what transforms such as center learn."""
        factor, scope = patsy.EvalFactor(source), {**variables, **columns}
        if not state:
            learnt: dict[str, Any] = {}
            environment = patsy.EvalEnvironment([variables])
            for step in range(factor.memorize_passes_needed(learnt, environment)):
                factor.memorize_chunk(learnt, step, scope)
                factor.memorize_finish(learnt, step)
            state.update(learnt)
        return factor.eval(state, scope)

    @staticmethod
    def unwrap(value: Any) -> tuple[Any, Wrapping]:
        if isinstance(value, type(patsy.builtins.C([]))):
            return value.data, Wrapping(True, value.levels, value.contrast)
        return value, Wrapping()

    def _wrap(self, value: Any, wrapping: Wrapping) -> Any:
        if not isinstance(value, pd.Categorical):
            return np.asarray(value)
        # patsy reads a Categorical at once, but what C returns cell by cell.
        value = value.view()
        value.contrast = wrapping.coding
        return value

    def learn(self, values: Mapping[str, Any], factors: Mapping[str, Any]) -> None:
        """Find the columns, from the levels and widths of the checked values."""
        self._wrappings = {
            code: factors[code].wrapping for codes in self.products for code in codes
        }
        self._learn(self._wrapped(values, slice(1)), {c: factors[c].state for c in self._wrappings})
        self._order = [i for part in self._places().values() for i in range(part.start, part.stop)]
        self.column_names = [self.spec.column_names[i] for i in self._order]

    def _wrapped(self, values: Mapping[str, Any], rows: slice) -> _Checked:
        return _Checked({c: self._wrap(values[c][rows], w) for c, w in self._wrappings.items()})

    def _learn(self, values: _Checked, states: Mapping[str, Any]) -> None:
        terms = [patsy.Term([_PatsyFactor(c, states[c]) for c in codes]) for codes in self.products]
        (self.spec,) = patsy.design_matrix_builders([terms], lambda: [values], 0)

    def matrix(self, values: Mapping[str, Any], n_rows: int) -> Array:
        matrix = np.asarray(self._code(self._wrapped(values, slice(None)), n_rows), dtype=float)
        return matrix if self._order == sorted(self._order) else matrix[:, self._order]

    def _code(self, values: _Checked, n_rows: int) -> Any:
        data = values or pd.DataFrame(index=range(n_rows))
        return patsy.build_design_matrices([self.spec], data, patsy.NAAction(NA_types=[]))[0]

    def _places(self) -> Mapping[str, slice]:
        return self.spec.term_name_slices

    def terms(self) -> dict[str, list[str]]:
        """The columns of each term, in the order in which statsmodels lists them."""
        names = dict(zip(self._order, self.column_names, strict=True))
        places = self._places().items()
        return {term: [names[i] for i in range(part.start, part.stop)] for term, part in places}

    def coding(self, name: str) -> tuple[list[Any], Array] | None:
        """The levels and contrast matrix of a term that is a single factor."""
        term = self.spec.terms[self.spec.term_names.index(name)]
        contrasts = self.spec.term_codings[term][0].contrast_matrices
        if len(term.factors) != 1 or not contrasts:
            return None
        factor = term.factors[0]
        return list(self.spec.factor_infos[factor].categories), contrasts[factor].matrix


class FormulaicTerms(PatsyTerms):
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
    def evaluate(source: str, columns: Any, variables: Any, state: dict[str, Any]) -> Any:
        from formulaic import ModelSpec
        from formulaic.utils.layered_mapping import LayeredMapping
        from formulaic.utils.stateful_transforms import stateful_eval

        data = LayeredMapping(columns, variables, name="data")
        scope = LayeredMapping(data, FormulaicTerms.builtins())
        return stateful_eval(source, scope, None, state, ModelSpec([]))

    @staticmethod
    def unwrap(value: Any) -> tuple[Any, Wrapping]:
        metadata = getattr(value, "__formulaic_metadata__", None)
        value = value if metadata is None else value.__wrapped__
        if isinstance(value, dict):
            value = pd.DataFrame({key: np.asarray(part) for key, part in value.items()})
        is_factor = metadata is not None and metadata.kind.value == "categorical"
        return value, Wrapping(is_factor, None, metadata)

    def _wrap(self, value: Any, wrapping: Wrapping) -> Any:
        from formulaic import FactorValues

        value = pd.Series(value) if value.ndim == 1 else value
        value = value.reset_index(drop=True) if isinstance(value, pd.DataFrame) else value
        return value if wrapping.coding is None else FactorValues(value, metadata=wrapping.coding)

    def _learn(self, values: _Checked, states: Mapping[str, Any]) -> None:
        from formulaic import ModelSpec
        from formulaic.parser.types import Factor, Term

        terms = [
            Term(
                Factor(f.expr, eval_method="lookup") if _code_of(f) in values else f
                for f in t.factors
            )
            for t in self._parsed
        ]
        self._lookups = ModelSpec(terms, na_action="ignore")
        self._lookups = self._code(values, 1).model_spec
        learnt = {
            call.replace(f"{WIDEN}(", "").replace(f", {WIDEN})", ""): value
            for state in states.values()
            for call, value in state.items()
        }
        self.spec = self._lookups.update(formula=self._parsed, transform_state=learnt)

    def _code(self, values: _Checked, n_rows: int) -> Any:
        scope = {f.expr: values.get(_code_of(f)) for term in self._parsed for f in term.factors}
        return self._lookups.get_model_matrix(pd.DataFrame(index=range(n_rows)), context=scope)

    def _places(self) -> Mapping[str, slice]:
        # As in patsy: factors alone first, then by the numeric variables they involve.
        groups: dict[frozenset[Any], list[Any]] = {frozenset(): []}
        for term in self.spec.terms:
            numeric = set(term.factors) - set(self.spec.factor_contrasts)
            groups.setdefault(frozenset(numeric if term.degree else ()), []).append(term)
        return {_term_name(t): self.spec.term_slices[t] for group in groups.values() for t in group}

    def coding(self, name: str) -> tuple[list[Any], Array] | None:
        factors = next(term for term in self.spec.terms if _term_name(term) == name).factors
        state = self.spec.factor_contrasts.get(factors[0])
        if len(factors) != 1 or state is None:
            return None
        reduced = len(self.terms()[name]) < len(state.levels)
        return list(state.levels), np.asarray(state.get_coding_matrix(reduced_rank=reduced))


def _code_of(factor: Any) -> str:
    """formulaic's text of a factor, but with the backticks that a name needs."""
    is_python = factor.expr.isidentifier() and not iskeyword(factor.expr)
    return (
        f"`{factor.expr}`"
        if factor.eval_method.value == "lookup" and not is_python
        else factor.expr
    )


def _term_name(term: Any) -> str:
    return str(term) if term.degree else "Intercept"


ENGINES = {"patsy": PatsyTerms, "formulaic": FormulaicTerms}
