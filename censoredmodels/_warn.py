"""Warnings that point at the user's own line."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import statsmodels
from statsmodels.tools.sm_exceptions import ValueWarning

_LIBRARIES = (
    os.path.dirname(__file__) + os.sep,
    os.path.dirname(statsmodels.__file__) + os.sep,
)
_COLLECTED: ContextVar[list[tuple[str, type[Warning]]] | None] = ContextVar("warned", default=None)


@contextmanager
def collected() -> Iterator[list[tuple[str, type[Warning]]]]:
    """Gather our warnings instead of giving them; unlike `catch_warnings`, in this thread alone."""
    token = _COLLECTED.set(warned := list[tuple[str, type[Warning]]]())
    try:
        yield warned
    finally:
        _COLLECTED.reset(token)


def warn(message: str, category: type[Warning] = ValueWarning) -> None:
    if (warned := _COLLECTED.get()) is not None:
        warned.append((message, category))
        return
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_LIBRARIES):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)
