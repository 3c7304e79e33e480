"""One factor of a formula, such as `np.log(x)`: what it reads, and its checked values.

As in patsy, a factor is any expression that a term multiplies, whether or not it has levels.
"""

import ast
import builtins
import numbers
import re
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError
from .._warn import collected
from .advice import as_data_error
from .arithmetic import WIDEN, Widener, not_widened, with_guarded_numbers, with_wide_operands
from .columns import is_number, level_counts, plain_numbers, refuse_dates, reject
from .dependence import same
from .engines import State, Terms, Wrapping
from .syntax import backticks_as_calls
from .variables import Column, Inputs, as_levels, label_of, readable, with_levels

#: Evaluates a source, given its columns, its variables and what its transforms have learnt.
Runner = Callable[[str, Mapping[str, Any], Mapping[str, Any], State], Any]

_OF_MISSING = frozenset({
    "fillna", "ffill", "bfill", "interpolate", "combine_first", "nan_to_num",
    "isna", "isnull", "notna", "notnull", "isnan", "isfinite",
})  # fmt: skip


class _Mention(NamedTuple):
    """A name in a factor, written plainly or as Q("name")."""

    name: str
    node: ast.expr
    is_called: bool


@dataclass
class _Attempt:
    """A factor's value with its integers held in one type, or else the error that this gave."""

    value: Any
    error: Exception | None
    state: State
    met_integers: bool
    warnings: list[tuple[str, type[Warning]]]


class Factor:
    def __init__(
        self, code: str, engine: type[Terms], labels: Collection[Hashable], scope: Mapping[str, Any]
    ) -> None:
        """`labels` are those of the data, and `scope` holds the caller's variables."""
        self.code = code
        self.engine = engine
        source = _as_python(code, labels)
        self.tree = ast.parse(source, mode="eval").body
        #: The name that is the whole factor, if one is.
        self.bare: str | None = None
        #: The data's label for each name that is a column.
        self.reads: dict[str, Any] = {}
        #: The caller's variables that it uses.
        self.variables: dict[str, Any] = {"np": np}
        #: The names that are neither.
        self.unknown: list[str] = []
        for mention in _mentions(self.tree, scope):
            self._look_up(mention, labels, scope)
        #: Whether it deals with missing values itself, so that their rows are not dropped.
        self.takes_missing = _deals_with_missing(self.tree, self.variables)
        self._source = source if self.bare is not None else with_wide_operands(source)

        # The rest is learnt from the data.
        self.wrapping = Wrapping()
        self.state: State = {}
        #: Whether the user asked for levels, by C or by the column's type.
        self.declared = False
        self.levels: pd.Index | None = None
        self._is_flag = False
        #: Our warnings from the last evaluation. They are held back, as there are many of those.
        self.warnings: list[tuple[str, type[Warning]]] = []

    @property
    def name(self) -> str:
        """What a message calls it."""
        return self.bare or self.code

    def _look_up(
        self, mention: _Mention, labels: Collection[Hashable], scope: Mapping[str, Any]
    ) -> None:
        name = mention.name
        if mention.node is self.tree:
            self.bare = name
        label = None if mention.is_called else label_of(labels, name)
        if label is not None:
            self.reads[name] = label
        elif name in scope and (callable(scope[name]) or not mention.is_called):
            self.variables[name] = scope[name]
        elif not (name == "np" or name in self.engine.builtins() or hasattr(builtins, name)):
            self.unknown.append(name)

    def run_as_python(
        self, source: str, columns: Mapping[str, Any], variables: Mapping[str, Any], state: State
    ) -> Any:
        """A `Runner` that allows more than the engines do, but remembers no transform."""
        scope = {**self.engine.builtins(), **variables, **columns}
        return eval(source, scope | {"Q": scope.__getitem__})

    def evaluate(self, inputs: Inputs, run: Runner | None = None) -> Any:
        """The engine's value, from floats where integers would overflow or refuse."""
        run = run or self.engine.evaluate
        columns = {name: inputs.series(label) for name, label in self.reads.items()}
        remedy = ""
        for name in self._numbers_held_as_text(inputs):
            columns[name] = with_guarded_numbers(name, columns[name])
            remedy = f"{name!r} holds numbers as text: convert it with pd.to_numeric."
        chosen = self._attempt(np.int64, columns, run)
        if chosen.met_integers:
            in_floats = self._attempt(float, columns, run)
            if self._needs_floats(chosen, in_floats, columns, run):
                chosen = in_floats
        if chosen.error is not None:
            with as_data_error(self.code, remedy):
                raise chosen.error
        self.state = chosen.state
        self.warnings = chosen.warnings
        return chosen.value

    def _numbers_held_as_text(self, inputs: Inputs) -> list[str]:
        """The names of such columns. Inside C(), labels may be joined on purpose."""
        if self.code.startswith("C("):
            return []
        return [
            name
            for name, label in self.reads.items()
            if label in inputs.plain
            and any(map(is_number, getattr(inputs.columns[label], "categories", ())))
        ]

    def _attempt(self, kind: type, columns: Mapping[str, Any], run: Runner) -> _Attempt:
        widen = Widener(kind)
        wide = {name: widen(column) for name, column in columns.items()} | {WIDEN: widen}
        # Until the transforms have learnt, each attempt learns by itself.
        state = self.state or {}
        value = error = None
        with collected() as warnings:
            try:
                value = run(self._source, wide, self.variables | {WIDEN: not_widened}, state)
            except Exception as raised:  # The user's code may raise anything.
                error = raised
        return _Attempt(value, error, state, widen.met_integers, warnings)

    def _needs_floats(
        self, in_integers: _Attempt, in_floats: _Attempt, columns: Mapping[str, Any], run: Runner
    ) -> bool:
        if in_floats.error is not None or self._agree(in_integers, in_floats):
            return False
        floats = np.asarray(self.engine.unwrap(in_floats.value)[0])
        if floats.dtype.kind == "f" and np.isinf(floats).any():
            return True
        # Floats also differ in k.astype(str). Python's exact integers differ only by overflow.
        return not self._agree(in_integers, self._attempt(object, columns, run))

    def _agree(self, first: _Attempt, second: _Attempt) -> bool:
        if first.error is not None or second.error is not None:
            return False
        return same(self.engine.unwrap(first.value)[0], self.engine.unwrap(second.value)[0])

    def cells(self, inputs: Inputs, run: Runner | None = None) -> Any:
        """The value, with a row for each of the inputs' and in their order."""
        data, self.wrapping = self.engine.unwrap(self.evaluate(inputs, run))
        n_rows = len(inputs.index)
        if isinstance(data, (pd.Series, pd.DataFrame)) and not data.index.equals(inputs.index):
            data = self._aligned(data, inputs, run)
        if isinstance(data, numbers.Real):
            data = np.full(n_rows, data)
        if np.shape(data)[:1] != (n_rows,) or np.ndim(data) > 2:
            raise DataError(
                f"{self.code!r} must have a value for each of the {n_rows:,} rows in use; got "
                f"shape {np.shape(data)}. Make what it refers to a column of the data."
            )
        return data

    def _aligned(
        self, data: pd.Series | pd.DataFrame, inputs: Inputs, run: Runner | None
    ) -> pd.Series | pd.DataFrame:
        """Arithmetic with another Series sorts the rows and adds that one's own."""
        places = pd.RangeIndex(len(inputs.index))
        if data.index.equals(places):
            unlabelled = self.evaluate(Inputs(inputs.columns, places, inputs.plain), run)
            if same(data, self.engine.unwrap(unlabelled)[0]):
                return data  # A new Series, made without regard to labels.
        if not (data.index.is_unique and inputs.index.isin(data.index).all()):
            raise DataError(f"The index of {self.code!r} differs from that of the data.")
        # Only the fitted rows are known to share their labels with that Series.
        return data.loc[inputs.index] if inputs.is_fitted else data

    def values(self, inputs: Inputs) -> Column:
        """Numbers, booleans, a Categorical, or a table of numbers."""
        is_column = self.bare in self.reads
        is_plain_text = is_column and self.reads[self.name] in inputs.plain
        data = inputs.columns[self.reads[self.name]] if is_column else self.cells(inputs)
        if np.ndim(data) == 2:
            if not self.wrapping.is_factor:
                return self._table_of_numbers(data)
            data = np.asarray(data).squeeze(1)
        is_category = getattr(data, "dtype", None) == "category" and not is_plain_text
        self.declared = self.wrapping.is_factor or is_category
        with as_data_error(self.code):
            if self.declared and not is_category:
                return as_levels(np.array(data) if isinstance(data, list) else data)
            return data if is_column else readable(pd.Series(data))

    def _table_of_numbers(self, data: Any) -> Column:
        with as_data_error(self.code):
            return data.astype(float) if hasattr(data, "astype") else np.array(data, float)

    def learn(self, inputs: Inputs) -> Column:
        """The values in the rows of a fit, where a covariate must be numbers or labels."""
        values = self.values(inputs)
        if values.ndim == 1 and not self.declared and values.dtype.kind not in "bif":
            self._require_labels(values, inputs.index)
        return values

    def _require_labels(self, values: Column, index: pd.Index) -> None:
        covariate = f"The covariate {self.name!r}"
        if not isinstance(values, pd.Categorical):
            for cell in values[~pd.isna(values)][:1]:
                refuse_dates(covariate, cell, self.bare)
            raise DataError(f"{covariate} must hold numbers or labels.")
        cells = values.categories
        for cell in cells[:1]:
            refuse_dates(covariate, cell, self.bare)
        is_text = [not isinstance(cell, numbers.Number) for cell in cells]
        if not all(is_text):
            # A blank has the code -1, and so takes the last entry.
            rows = np.array([*is_text, False])[values.codes]
            remedy = "Convert it with pd.to_numeric, or with .astype(str) for a factor."
            reject(rows, index, f"{covariate} mixes numbers with text", remedy, values)

    def learn_levels(self, values: Column) -> None:
        """The levels are those that are named, or else those that the fitted rows have."""
        if self.wrapping.levels is not None:
            self.levels = pd.Index(list(self.wrapping.levels), dtype=object, tupleize_cols=False)
        elif isinstance(values, pd.Categorical):
            self.levels = values.categories[level_counts(values) > 0]
        self._is_flag = values.ndim == 1 and values.dtype == bool

    def as_fitted(self, values: Column, index: pd.Index) -> Column:
        """Complete values in the form that the engine learnt."""
        if self.levels is not None:
            return with_levels(self.name, values, self.levels, index)
        if values.ndim == 2:
            return values
        values = plain_numbers(f"The covariate {self.name!r}", values, index)
        return values != 0 if self._is_flag else values


def _as_python(code: str, labels: Collection[Hashable]) -> str:
    # formulaic takes day.dt.year for one name, and puts it in backticks.
    is_dotted = re.fullmatch(r"`\w+(\.\w+)+`", code)
    if is_dotted and label_of(labels, code[1:-1]) is None:
        return code[1:-1]
    return backticks_as_calls(code)


def _mentions(tree: ast.expr, scope: Mapping[str, Any]) -> list[_Mention]:
    """The names that a factor takes from outside, and so not those of its lambdas and loops."""
    nodes = list(ast.walk(tree))
    names = [node for node in nodes if isinstance(node, ast.Name)]
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    functions = [call.func for call in calls]
    own = {node.arg for node in nodes if isinstance(node, ast.arg)}
    own |= {node.id for node in names if isinstance(node.ctx, ast.Store)}
    mentions = [_Mention(node.id, node, node in functions) for node in names if node.id not in own]
    for call in calls:
        if isinstance(call.func, ast.Name) and call.func.id == "Q" and call.args:
            # The name may be held in a variable, as in Q(column).
            name = eval(ast.unparse(call.args[0]), {}, scope)
            mentions.append(_Mention(name, call, is_called=False))
    return mentions


def _deals_with_missing(tree: ast.expr, variables: Mapping[str, Any]) -> bool:
    """Whether the factor, or a function of the caller's in it, names `fillna` or the like."""
    words = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            words.add(node.attr)
        elif isinstance(node, ast.Name):
            words.add(node.id)
    for value in variables.values():
        code = getattr(value, "__code__", None)
        words.update(getattr(code, "co_names", ()))
    return not words.isdisjoint(_OF_MISSING)
