"""The two errors, and checks of plain arguments that raise them."""

import math
import numbers
from collections.abc import Collection, Iterable
from types import SimpleNamespace
from typing import Any

import numpy as np


class DataError(ValueError):
    """The input is not valid. The message names the argument and the way forward."""


class EstimationError(ValueError):
    """The estimate asked for does not exist for these data."""


def listing(items: Iterable[Any], most: int = 30) -> str:
    """The first few items, quoted, for a message."""
    items = list(items)
    # Python's own types print without np.float64(...) round them.
    shown = [item.item() if isinstance(item, np.generic) else item for item in items[:most]]
    text = ", ".join(map(repr, shown))
    if len(items) > most:
        text += f" and {len(items) - most:,} more"
    return text


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"{name} must be one of {listing(choices)}; got {value!r}.")
    return value


def known_keywords(where: str, given: Iterable[str], known: Collection[str]) -> None:
    unknown = [key for key in given if key not in known]
    if unknown:
        raise DataError(
            f"Unknown keyword {listing(unknown)}: {where} takes {listing(known) or 'none'}."
        )


def real_number(name: str, value: Any) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    # An integer of 1,024 bits or more would overflow a float.
    if is_number and -math.inf < value < math.inf and int(value).bit_length() < 1024:
        return float(value)
    raise DataError(f"{name} must be a finite number; got {value!r}.")


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    if real_number(name, value) % 1:
        raise DataError(f"{name} must be a whole number; got {value!r}.")
    if value < least:
        raise DataError(f"{name} must be at least {least:,}; got {int(value):,}.")
    if value > most:
        raise DataError(f"{name} must be at most {most:,}; got {int(value):,}.")
    return int(value)


def probability(name: str, value: Any) -> float:
    if not 0 < real_number(name, value) < 1:
        raise DataError(f"{name} must lie strictly between 0 and 1; got {value!r}.")
    return float(value)


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise DataError(
            f"rng must be a non-negative integer or a numpy Generator; got {rng!r}."
        ) from None


def frozen_distribution(name: str, value: Any) -> Any:
    """`value` as a frozen scipy distribution, if it is continuous with one set of parameters."""
    frozen = _under_frozen_names(value) if hasattr(value, "iccdf") else value
    if _has_one_median(frozen) and not _is_discrete(value):
        return frozen
    raise DataError(
        f"{name} must be a frozen continuous scipy distribution, or a continuous random "
        "variable, with one valid set of parameters, such as "
        "scipy.stats.weibull_min(2, scale=100)."
    )


def _has_one_median(frozen: Any) -> bool:
    if not (hasattr(frozen, "ppf") and hasattr(frozen, "pdf")):
        return False
    try:
        median = frozen.ppf(0.5)
    except (TypeError, AttributeError):
        return False
    if np.size(median) != 1:
        return False
    # Where most lives never end the median is infinite, but the earliest quantiles are not.
    quantile = frozen.ppf(1e-15) if median == np.inf else median
    return bool(np.isfinite(quantile).all())


def _is_discrete(distribution: Any) -> bool:
    if hasattr(distribution, "iccdf"):
        # All of scipy's random variables have a pmf, and it exports no base of the discrete ones.
        return any(base.__name__ == "DiscreteDistribution" for base in type(distribution).__mro__)
    return hasattr(getattr(distribution, "dist", distribution), "pmf")


def _under_frozen_names(variable: Any) -> SimpleNamespace:
    """The functions of one of scipy's random variables, such as `scipy.stats.Normal()`."""
    renamed = {"ppf": "icdf", "isf": "iccdf", "sf": "ccdf", "logsf": "logccdf"}
    names = {name: name for name in ("pdf", "cdf", "logcdf", "support")} | renamed
    return SimpleNamespace(**{old: getattr(variable, new) for old, new in names.items()})
