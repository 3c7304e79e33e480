"""Guards on the arithmetic in a formula: integers that overflow, and numbers held as text."""

import ast
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .columns import is_number

#: The name of the function that is wrapped round an operand, to make it wide enough.
WIDEN = "_widened"
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Pow)


def with_wide_operands(source: str) -> str:
    """Wrap what is computed on the way, as by `.dt.year`: it could overflow like a column.

    An operand x becomes ``_widened(x, _widened)``. The second argument does nothing, but marks
    the closing bracket for `without_widening`.
    """
    tree = ast.parse(source, mode="eval")
    for node in list(ast.walk(tree)):
        if isinstance(node, ast.BinOp) and isinstance(node.op, _OPERATORS):
            node.left = _wrapped(node.left)
            node.right = _wrapped(node.right)
    widened = ast.unparse(tree)
    return widened if WIDEN in widened else source


def _wrapped(operand: ast.expr) -> ast.expr:
    if isinstance(operand, (ast.Attribute, ast.Call, ast.Subscript)):
        return ast.Call(ast.Name(WIDEN), [operand, ast.Name(WIDEN)], [])
    return operand


def without_widening(source: str) -> str:
    return source.replace(f"{WIDEN}(", "").replace(f", {WIDEN})", "")


class Widener:
    """Converts any integers to one type, and notes whether it met some."""

    def __init__(self, kind: type) -> None:
        self._kind = kind
        self.met_integers = False

    def __call__(self, value: Any, _mark: object = None) -> Any:
        if isinstance(value, pd.DataFrame):
            return value.apply(self)
        if getattr(getattr(value, "dtype", None), "kind", "") not in ("i", "u"):
            return value
        self.met_integers = True
        has_gaps = pd.isna(np.asarray(value)).any()
        return value.astype(np.dtype(float if has_gaps else self._kind))


def not_widened(value: Any, _mark: object) -> Any:
    """Stands for a `Widener` where statsmodels' users evaluate a term by its `design_info`."""
    return value


def with_guarded_numbers(name: str, column: pd.Series) -> pd.Series:
    """The same text, but its numbers refuse to be repeated by * or joined by +."""

    class Digits(str):
        def __mul__(self, other: Any) -> str:
            raise DataError(
                f"{name!r} holds numbers as text, which * would repeat and + would join. "
                "Convert it with pd.to_numeric, or write C(...) round labels that you join."
            )

        __rmul__ = __mul__

        def __add__(self, other: Any) -> str:
            # Another column's numbers are of another class of the same name.
            if type(other).__name__ == "Digits":
                return self * other
            return str(self) + other

    codes, cells = pd.factorize(column)
    guarded = [Digits(cell) if is_number(cell) else cell for cell in cells]
    # A blank has the code -1, and so takes the last entry.
    values = np.array([*guarded, np.nan], dtype=object)[codes]
    return pd.Series(values, column.index, dtype=object, name=name)
