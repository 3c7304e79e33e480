"""Code for messages, spelt so that it can be pasted. `df` stands for the user's frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def literal(value: Any) -> str:
    """A cell or a label as Python code, in double quotes where those need no escapes."""
    if isinstance(value, np.generic):
        value = value.item()
    code = repr(value)
    if isinstance(value, str) and '"' not in value and "'" not in value:
        return f'"{code[1:-1]}"'
    return code


def dict_literal(mapping: Mapping[Any, Any]) -> str:
    pairs = (f"{literal(key)}: {literal(value)}" for key, value in mapping.items())
    return "{" + ", ".join(pairs) + "}"


def column_code(values: Any, otherwise: str) -> str:
    """The frame's column, if `values` are named after one, and else the word `otherwise`."""
    name = getattr(values, "name", None)
    if name is None or name == "":
        return otherwise
    return f"df[{literal(name)}]"


def recoded(values: Any, otherwise: str, labels: Mapping[Any, str]) -> str:
    """Code that replaces each of the values by its label, and leaves blanks blank."""
    column = column_code(values, otherwise)
    if isinstance(values, pd.Series):
        return f"{column}.map({dict_literal(labels)})"
    return f"pd.Series({column}).map({dict_literal(labels)}).to_numpy()"
