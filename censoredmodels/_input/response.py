"""The left side of a formula.

The engine does not code it, so that text and blank bounds reach the model.
"""

import ast
from collections import ChainMap
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import DataError
from .._numeric import Array
from .._warn import warn
from .columns import rows_dropped
from .dependence import depends_on_other_rows
from .scope import Sources, find_sources
from .variables import Positions, as_series, blank_rows, column_of


class Outcomes(NamedTuple):
    """The left side in some rows."""

    #: One column of times, or two of bounds.
    endog: pd.Series | pd.DataFrame
    #: The rows in which the left side makes NaN of values that are there.
    undefined: Array


class Response:
    """A left side, ready to be evaluated on any rows of the data."""

    def __init__(
        self, text: str, engine: str, data: pd.DataFrame, scope: Mapping[str, Any]
    ) -> None:
        self.text = text
        self._index = data.index
        if text in data.columns:
            self.sources = Sources({text: column_of(data, text, "The formula")})
            self._factor = None
            return
        scope = ChainMap({"Interval": interval}, scope)  # type: ignore[arg-type]
        self.sources = find_sources([text], text, engine, data, scope)
        self._factor = self.sources.factor(text, engine)
        if isinstance(self._factor.tree, ast.BinOp):
            raise DataError(
                f"The left side {text!r} cannot be used. For arithmetic, write I({text}). Write "
                "Interval(lower, upper) for two bounds, and give a failure indicator as status=."
            )

    def of_rows(self, rows: Positions) -> Outcomes:
        """The values as if the data had only these rows."""
        factor = self._factor
        if factor is None:
            endog = self.sources.columns[self.text].iloc[rows]
            return Outcomes(endog, np.zeros(len(endog), dtype=bool))
        inputs = self.sources.inputs(self._index, rows)
        inputs.is_fitted = True
        value = factor.cells(inputs, factor.run_as_python)
        if np.ndim(value) == 2:
            endog = pd.DataFrame(value).set_axis(inputs.index)
            undefined = np.array(endog.isna().all(axis=1))
        else:
            endog = pd.Series(getattr(value, "array", value), inputs.index, name=self.text)
            undefined = np.array(endog.isna())
        for column in inputs.columns.values():
            undefined &= ~blank_rows(column)
        return Outcomes(endog, undefined)

    @property
    def is_plainly_row_by_row(self) -> bool:
        """Whether its text shows that each row's value comes from that row alone."""
        return self._factor is None or is_elementwise(self._factor.tree)

    def depends_on_other_rows(self, samples: Sequence[Array]) -> bool:
        """Whether a row's value changes with its company, as that of `t / t.median()` does.

        `samples` are sets of rows to try by themselves, besides the usual ones.
        """
        factor = self._factor
        if factor is None:
            return False
        inputs = self.sources.inputs(self._index, slice(None))
        inputs.is_fitted = True
        evaluate = partial(factor.cells, run=factor.run_as_python)
        return depends_on_other_rows(evaluate, inputs, factor.reads.values(), samples)

    def warn_of_undefined(self, rows: Array, index: pd.Index) -> None:
        if rows.any():
            cause = f"the left side {self.text!r} makes NaN of the value"
            warn(
                f"{rows_dropped(rows, index, cause)} Readings below a limit should be censored "
                "instead: raise them to it with .clip(lower=limit), and give as left= what the "
                "left side makes of that limit. For a log, use LogNormal on the readings."
            )


def is_elementwise(node: ast.expr, functions: Sequence[str] = ()) -> bool:
    """Whether it has only names, numbers, operators, ufuncs, I, Q, Interval and `functions`."""
    if isinstance(node, ast.BinOp) and not isinstance(node.op, ast.MatMult):
        parts = [node.left, node.right]
    elif isinstance(node, ast.UnaryOp):
        parts = [node.operand]
    elif isinstance(node, ast.Compare) and not isinstance(node.ops[0], (ast.In, ast.NotIn)):
        parts = [node.left, *node.comparators]
    elif isinstance(node, ast.Call) and not node.keywords:
        called = ast.unparse(node.func)
        if called not in ("I", "Q", "Interval", *functions) and not _is_ufunc(called):
            return False
        parts = node.args
    else:
        return isinstance(node, (ast.Name, ast.Constant))
    return all(is_elementwise(part, functions) for part in parts)


def _is_ufunc(called: str) -> bool:
    module, _, name = called.rpartition(".")
    function = vars(np).get(name) if module == "np" else None
    # A ufunc with a signature, such as matmul, works on whole rows or columns.
    return isinstance(function, np.ufunc) and function.signature is None


def interval(lower: Any, upper: Any) -> pd.DataFrame:
    """`Interval` in a formula: the two bounds side by side. Either may be a single number."""
    index = pd.RangeIndex(max(np.size(lower), np.size(upper)))
    for end in (upper, lower):
        if isinstance(end, pd.Series):
            index = end.index
    ends = []
    for default_name, end in (("lower", lower), ("upper", upper)):
        if np.isscalar(end):
            end = pd.Series(end, index)
        end = as_series(f"Interval's {default_name} bound", end, index)
        ends.append(end.reset_index(drop=True).rename(end.name or default_name))
    return pd.concat(ends, axis=1).set_axis(index)
