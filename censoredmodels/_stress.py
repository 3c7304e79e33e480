"""Transforms of a stress, for the formulas of accelerated tests."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import constants

from ._errors import DataError
from ._numeric import Array
from ._warn import warn

# Few life tests in kelvins are hotter than this, and many in degrees Celsius are.
_HOTTEST_IN_KELVINS = 500
# Words in a column's name that give its unit.
_CELSIUS = frozenset({"c", "celsius", "centigrade", "degc", "tc", "tempc"})
_KELVINS = frozenset({"k", "kelvin", "kelvins", "degk", "tk", "tempk"})


def arrhenius(celsius: Any) -> Any:
    """1 / kT in 1/eV, whose coefficient in a formula is an activation energy in eV.

    Parameters
    ----------
    celsius : float or array_like
        Temperatures in degrees Celsius.

    Returns
    -------
    float, ndarray or Series
        11604.518 / (celsius + 273.15).

    Warns
    -----
    ValueWarning
        If the temperatures look like kelvins, as 358, 378 and 398 do. A column with a name such
        as ``celsius`` or ``temp_c`` is never doubted.

    Examples
    --------
    >>> cm.LogNormal.from_formula("hours ~ cm.arrhenius(celsius)", data)  # doctest: +SKIP
    """
    try:
        kelvin = np.add(celsius, np.float64(constants.zero_Celsius))
    except TypeError:
        raise DataError("arrhenius takes numbers: temperatures in degrees Celsius.") from None
    if np.any(kelvin <= 0):
        raise DataError("arrhenius takes degrees Celsius, which must be above -273.15.")
    if _looks_like_kelvins(celsius):
        warn(
            "arrhenius takes degrees Celsius, but these temperatures look like kelvins. If they "
            'are, subtract 273.15 first. If not, a column name such as "celsius" or "temp_c" '
            "ends this warning."
        )
    return constants.elementary_charge / constants.Boltzmann / kelvin


def _looks_like_kelvins(temperatures: Any) -> bool:
    """Ovens are set to round degrees Celsius, so 300 is likely one, and 358 or 373.15 is not."""
    if np.any(np.less(temperatures, 273)):
        return False
    values = np.ravel(temperatures)
    values = values[pd.notna(values)]
    if not values.size:
        return False
    name = str(getattr(temperatures, "name", ""))
    words = re.sub(r"[\W_\d]+|(?<=[a-z])(?=[A-Z])", " ", name).lower().split()
    if _CELSIUS.intersection(words):
        return False
    ends = np.array([values.min(), values.max()], dtype=float)
    if np.isinf(ends[1]):
        return False
    if np.allclose(ends % 1, 0.85, atol=1e-3):
        return False  # Whole kelvins, less 273.15.
    if ends[1] > _HOTTEST_IN_KELVINS:
        return _are_round(ends - constants.zero_Celsius)
    return bool(_KELVINS.intersection(words)) or not _are_round(ends)


def _are_round(degrees: Array) -> bool:
    """Whether all are multiples of 5, whether 273, 273.15 or 273.16 converted them."""
    return bool(np.all(np.abs(degrees - 5 * np.round(degrees / 5)) < 0.2))
