"""Warnings that point at the user's own line."""

import os
import sys
import warnings

import statsmodels
from statsmodels.tools.sm_exceptions import ValueWarning

_LIBRARIES = (
    os.path.dirname(__file__) + os.sep,
    os.path.dirname(statsmodels.__file__) + os.sep,
)


def warn(message: str, category: type[Warning] = ValueWarning) -> None:
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_LIBRARIES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
