"""Turn whatever a formula raises into an error that says what to do."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from .._errors import DataError
from .hints import literal
from .sheets import about_reading

_BEYOND_THE_KNOTS = re.compile("outside the outermost knots|extend (above|below|beyond)")


@contextmanager
def as_data_error(text: str, remedy: str = "", data: pd.DataFrame | None = None) -> Iterator[None]:
    """A formula is the user's code, so whatever it raises is a fault of the input."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (DataError, MemoryError):
        raise
    except Exception as error:
        cause = error.__cause__ or error
        if isinstance(cause, (DataError, MemoryError)):
            raise cause from None
        if _BEYOND_THE_KNOTS.search(str(cause)):
            remedy = (
                "A B-spline has no value outside the range that it was fitted to. Give it "
                "lower_bound= and upper_bound= that cover the new data, or use cr()."
            )
        elif data is not None:
            remedy = _about_names(text, data)
        raise DataError(f"Cannot evaluate {text.strip()!r}: {cause}\n{remedy}".strip()) from None


def _about_names(text: str, data: pd.DataFrame) -> str:
    """Why the data's names may keep `text` from being parsed."""
    for label in data.columns:
        if not isinstance(label, str) or label.isidentifier() or label not in text:
            continue
        is_quoted = re.search(rf"""["'`]{re.escape(label)}["'`]""", text)
        if not is_quoted:
            return f"Write the name as Q({literal(label)})."
    return about_reading("", data)
