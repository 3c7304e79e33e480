"""Transforms of a stress, for the formulas of accelerated tests."""

from typing import Any

import numpy as np
from scipy import constants

from ._errors import DataError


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
    return constants.elementary_charge / constants.Boltzmann / kelvin
