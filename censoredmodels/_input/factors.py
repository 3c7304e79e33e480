"""One factor of a formula, such as `np.log(x)`: what it reads, and its checked values."""

import ast
import builtins
import numbers
import re
from collections.abc import Callable, Container, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._numeric import Array
from .advice import as_data_error, is_number, with_guarded_numbers
from .columns import level_counts, plain_numbers, refuse_dates, reject
from .engines import WIDEN, PatsyTerms, Wrapping
from .variables import Inputs, as_levels, label_of, readable, take, with_levels

_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Pow)
_OF_MISSING = frozenset({
    "fillna", "ffill", "bfill", "interpolate", "combine_first", "nan_to_num",
    "isna", "isnull", "notna", "notnull", "isnan", "isfinite",
})  # fmt: skip


class Factor:
    def __init__(
        self, code: str, engine: type[PatsyTerms], labels: Container[Any], scope: Mapping[str, Any]
    ) -> None:
        """`labels` are those of the data, and `scope` holds the caller's variables."""
        self.code, self.engine, self.wrapping = code, engine, Wrapping()
        self.state: dict[str, Any] = {}
        self.levels: pd.Index | None = None
        source = re.sub(r"`([^`]*)`", lambda quoted: f"Q({quoted[1]!r})", code)
        if re.fullmatch(r"`\w+(\.\w+)+`", code) and label_of(labels, code[1:-1]) is None:
            source = code[1:-1]  # formulaic takes day.dt.year for one name.
        self.tree = ast.parse(source, mode="eval").body
        nodes = list(ast.walk(self.tree))
        calls = [node for node in nodes if isinstance(node, ast.Call)]
        functions = [call.func for call in calls]
        own = {n.arg for n in nodes if isinstance(n, ast.arg)}
        own |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        used = [(n, n.id) for n in nodes if isinstance(n, ast.Name) and n.id not in own]
        quotes = [call for call in calls if getattr(call.func, "id", "") == "Q" and call.args]
        used += [(q, eval(ast.unparse(q.args[0]), {}, scope)) for q in quotes]  # type: ignore[misc]
        #: The name that is the whole factor, if one is.
        self.bare = next((name for node, name in used if node is self.tree), None)
        #: The data's label for each name that is a column; the others; those that are neither.
        self.reads: dict[str, Any] = {}
        self.variables: dict[str, Any] = {"np": np}
        self.unknown: list[str] = []
        for node, name in used:
            if node not in functions and (label := label_of(labels, name)) is not None:
                self.reads[name] = label
            elif name in scope and (node not in functions or callable(scope[name])):
                self.variables[name] = scope[name]
            elif not (name in engine.builtins() or name == "np" or hasattr(builtins, name)):
                self.unknown.append(name)
        words = {getattr(node, "attr", None) or getattr(node, "id", None) for node in nodes}
        for value in self.variables.values():
            words.update(getattr(getattr(value, "__code__", None), "co_names", ()))
        #: Whether it deals with missing values itself, so that their rows are not dropped.
        self.takes_missing = bool(words & _OF_MISSING)
        self._source = self._with_wide_operands(source)

    def _with_wide_operands(self, source: str) -> str:
        """Integers that arise on the way, as from `.dt.year`, could overflow like columns."""
        tree = ast.parse(source if self.bare is None else "0", mode="eval")
        for node in list(ast.walk(tree)):
            if isinstance(node, ast.BinOp) and isinstance(node.op, _ARITHMETIC):
                for side, operand in (("left", node.left), ("right", node.right)):
                    if isinstance(operand, (ast.Attribute, ast.Call, ast.Subscript)):
                        setattr(
                            node, side, ast.Call(ast.Name(WIDEN), [operand, ast.Name(WIDEN)], [])
                        )
        return widened if WIDEN in (widened := ast.unparse(tree)) else source

    def evaluate(self, inputs: Inputs, run: Callable[..., Any] | None = None) -> Any:
        """The engine's value, from floats where integers would overflow or refuse."""
        columns = {name: inputs.series(label) for name, label in self.reads.items()}
        remedy = ""
        for name, label in () if self.code.startswith("C(") else self.reads.items():
            cells = getattr(inputs.columns[label], "categories", ())
            if label in inputs.plain and any(map(is_number, cells)):
                columns[name] = with_guarded_numbers(name, columns[name])
                remedy = f"{name!r} holds numbers as text: convert it with pd.to_numeric."
        met_integers = False

        def attempt(kind: type) -> Any:
            def widen(value: Any, _: Any = None) -> Any:
                nonlocal met_integers
                if isinstance(value, pd.DataFrame):
                    return value.apply(widen)
                if getattr(getattr(value, "dtype", None), "kind", "") not in ("i", "u"):
                    return value
                met_integers = True
                return value.astype(np.dtype(float if pd.isna(np.asarray(value)).any() else kind))

            wide = {name: widen(column) for name, column in columns.items()} | {WIDEN: widen}
            variables = self.variables | {WIDEN: lambda value, _: value}
            try:
                return (run or self.engine.evaluate)(self._source, wide, variables, states[kind])
            except Exception as error:  # The user's code may raise anything.
                return error

        def agree(first: Any, second: Any) -> bool:
            failed = isinstance(first, Exception) or isinstance(second, Exception)
            return not failed and same(*(self.engine.unwrap(v)[0] for v in (first, second)))

        states: dict[type, Any] = {
            kind: self.state if self.state else {} for kind in (np.int64, float, object)
        }
        kind: type = np.int64
        value = attempt(kind)
        if met_integers and not isinstance(real := attempt(float), Exception):
            # Floats also differ in k.astype(str), where Python's exact integers do not.
            data = np.asarray(self.engine.unwrap(real)[0])
            huge = data.dtype.kind == "f" and np.isinf(data).any()
            if not agree(value, real) and (huge or not agree(value, attempt(object))):
                kind, value = float, real
        with as_data_error(self.code, remedy):
            if isinstance(value, Exception):
                raise value
        self.state = states[kind]
        return value

    def cells(self, inputs: Inputs, run: Callable[..., Any] | None = None) -> Any:
        """The value, with a row for each of the inputs' and in their order."""
        data, self.wrapping = self.engine.unwrap(self.evaluate(inputs, run))
        index, n_rows = inputs.index, len(inputs.index)
        if isinstance(data, (pd.Series, pd.DataFrame)) and not data.index.equals(index):
            data = self._aligned(data, inputs, run)
        data = np.full(n_rows, data) if isinstance(data, numbers.Real) else data
        if np.shape(data)[:1] != (n_rows,) or np.ndim(data) > 2:
            raise DataError(
                f"{self.code!r} must have a value for each of the {n_rows:,} rows in use; got "
                f"shape {np.shape(data)}. Make what it refers to a column of the data."
            )
        return data

    def _aligned(self, data: Any, inputs: Inputs, run: Callable[..., Any] | None) -> Any:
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

    def values(self, inputs: Inputs) -> Any:
        """Numbers, booleans, a Categorical, or a table of numbers."""
        label = self.reads.get(self.bare)  # type: ignore[arg-type]
        data = inputs.columns[label] if label is not None else self.cells(inputs)
        if np.ndim(data) == 2 and not self.wrapping.is_factor:
            with as_data_error(self.code):
                return data.astype(float) if hasattr(data, "astype") else np.array(data, float)
        data = np.asarray(data).squeeze(1) if np.ndim(data) == 2 else data
        is_category = getattr(data, "dtype", None) == "category" and label not in inputs.plain
        #: Whether the user asked for levels, by C or by the column's type.
        self.declared = self.wrapping.is_factor or is_category
        with as_data_error(self.code):
            if self.declared and not is_category:
                return as_levels(np.array(data) if isinstance(data, list) else data)
            return data if label is not None else readable(pd.Series(data))

    def learn(self, inputs: Inputs) -> Any:
        values = self.values(inputs)
        if values.ndim == 1 and not self.declared and values.dtype.kind not in "bif":
            cells = getattr(values, "categories", None)
            name = f"The covariate {self.bare or self.code!r}"
            for cell in (values[~pd.isna(values)] if cells is None else cells)[:1]:
                refuse_dates(name, cell)
            if cells is None:
                raise DataError(f"{name} must hold numbers or labels.")
            is_text = np.array([not isinstance(cell, numbers.Number) for cell in cells] + [False])
            if not is_text[:-1].all():
                remedy = "Convert it with pd.to_numeric, or with .astype(str) for a factor."
                problem = f"{name} mixes numbers with text"
                reject(is_text[values.codes], inputs.index, problem, remedy, values)
        return values

    def learn_levels(self, values: Any) -> None:
        """The levels are those that are named, or else those that the fitted rows have."""
        if self.wrapping.levels is not None:
            self.levels = pd.Index(list(self.wrapping.levels), dtype=object, tupleize_cols=False)
        elif isinstance(values, pd.Categorical):
            self.levels = values.categories[level_counts(values) > 0]
        self._is_flag = values.ndim == 1 and values.dtype == bool

    def as_fitted(self, values: Any, index: pd.Index) -> Any:
        """Complete values in the form that the engine learnt."""
        if self.levels is not None:
            return with_levels(self.bare or self.code, values, self.levels, index)
        if values.ndim == 2:
            return values
        values = plain_numbers(f"The covariate {self.bare or self.code!r}", values, index)
        return values != 0 if self._is_flag else values

    def differs_on(self, inputs: Inputs, whole: Any, groups: Iterable[Array]) -> bool:
        """Whether some group of the rows, by itself, gets values other than those in `whole`."""
        for rows in groups:
            try:
                if not same(self.values(inputs.take(rows)), take(whole, rows)):
                    return True
            except DataError:
                # Much honest code fails on a single row.
                if len(rows) > 1:
                    return True
        return False

    def depends_on_other_rows(self, inputs: Inputs, whole: Any) -> bool:
        """Try extreme rows alone, where a centre or a quantile shows most, and each half."""
        n_rows, alone = len(inputs.index), {0}
        for column in (whole, *(inputs.columns[label] for label in self.reads.values())):
            column = getattr(column, "codes", column)
            if np.asarray(column).dtype.kind in "bifmM":
                table = np.asarray(column).reshape(n_rows, -1)[:, :3].astype(float)
                filled = np.nan_to_num(table)
                alone.update(table.argmin(0), filled.argmin(0), filled.argmax(0))
        halves = np.array_split(np.arange(n_rows)[::-1], min(n_rows, 2))
        return self.differs_on(inputs, whole, [*halves, *np.array(sorted(alone))[:, None]])


def blank_rows(values: Any) -> Array:
    blank = np.asarray(pd.isna(values))
    return blank if blank.ndim == 1 else np.asarray(blank.any(1))


def same(first: Any, second: Any) -> bool:
    """Whether two sets of values are equal up to rounding."""
    first, second = np.asarray(first), np.asarray(second)
    if first.shape != second.shape or not np.array_equal(blank := pd.isna(first), pd.isna(second)):
        return False
    first, second = first[~blank], second[~blank]
    if first.dtype.kind not in "biuf" or second.dtype.kind not in "biuf":
        return bool(np.all(first.astype(object) == second.astype(object)))
    first, second = first.astype(float), second.astype(float)
    size = np.abs(second[np.isfinite(second)]).max(initial=0.0)
    return bool(np.allclose(first, second, rtol=1e-11, atol=1e-13 * size))
