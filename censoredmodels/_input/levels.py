"""Levels of a factor that look like slips of typing, or that are too many."""

import math
import re
import unicodedata
from collections.abc import Mapping

import pandas as pd

from .._errors import DataError, listing
from .._warn import warn
from .columns import about_cells, is_number, level_counts
from .factors import Factor
from .hints import literal
from .sheets import as_seen
from .variables import Column

MAX_COLUMNS = 10_000
MAX_CELLS = 500_000_000

# A number with a currency, a percent sign or separators.
_FORMATTED = re.compile(r"\s*[+\-\N{MINUS SIGN}$€£]?\d+([.,' \xa0\u202f]\d+)*\s*%?\s*")


def check_levels(factor: Factor, values: pd.Categorical) -> None:
    counts = level_counts(values)
    texts = {
        level: int(count)
        for level, count in zip(values.categories, counts, strict=True)
        if count and isinstance(level, str)
    }
    _warn_of_spellings(factor.name, texts, only_text=sum(texts.values()) == counts.sum())
    if not factor.declared:
        _warn_of_numbers(factor, texts, int(counts.sum()))


def _warn_of_spellings(name: str, counts: Mapping[str, int], only_text: bool) -> None:
    spellings: dict[str, list[str]] = {}
    for level in counts:
        spellings.setdefault(as_seen(level), []).append(level)
    alike = [group for group in spellings.values() if len(group) > 1]
    if not alike:
        return
    if only_text and all(len(set(map(_tidied, group))) == 1 for group in alike):
        merge = '.str.normalize("NFKC").str.strip().str.lower()'
    else:
        pairs = []
        for group in alike[:5]:
            usual = max(group, key=counts.__getitem__)
            pairs += [f"{level!a}: {usual!a}" for level in group if level != usual]
        merge = f".astype(object).replace({{{', '.join(pairs)}}})"
    shown = "; ".join(" and ".join(map(_shown, group)) for group in alike[:5])
    warn(
        f"The factor {name!r} has levels that differ only in case, spaces or Unicode form, and "
        f"each is fitted by itself: {shown}. If they are the same, merge them, as with {merge}."
    )


def _tidied(level: str) -> str:
    return unicodedata.normalize("NFKC", level).strip().lower()


def _shown(text: str) -> str:
    """Quoted, with escapes where it would look the same as its normal form."""
    return repr(text) if unicodedata.is_normalized("NFKC", text) else ascii(text)


def _warn_of_numbers(factor: Factor, counts: Mapping[str, int], n_rows: int) -> None:
    name = factor.name
    numeric = [level for level in counts if is_number(level) or _FORMATTED.fullmatch(level)]
    stray = [level for level in counts if not is_number(level)]
    mostly_numeric = len(numeric) > 1 and sum(counts[level] for level in numeric) >= 0.75 * n_rows
    term = factor.code
    if factor.bare is not None and not name.isidentifier():
        term = f"Q({literal(name)})"
    remedy = f"Convert it with pd.to_numeric for a slope, or write C({term}) to keep the factor."
    if mostly_numeric and stray:
        warn(
            f"The covariate {name!r} holds numbers, but is taken as a factor because of the cells "
            f"{listing(stray, 5)}. {about_cells(stray, name)} {remedy}"
        )
    elif len(numeric) > 2 and not stray:
        warn(f"The covariate {name!r} holds numbers as text, and is taken as a factor. {remedy}")


def require_fair_size(products: list[list[str]], values: Mapping[str, Column]) -> None:
    """Refuse factors whose columns would not fit in memory, before any is made."""
    levels = {}
    for code in (code for product in products for code in product):
        column = values[code]
        if isinstance(column, pd.Categorical):
            levels[code] = len(column.categories)
    width = 0
    for product in products:
        # A factor has a column for each level but one; anything else counts as one column.
        width += math.prod(max(levels.get(code, 0) - 1, 1) for code in product)
    if not levels or width <= 100:
        return
    largest = max(levels, key=levels.__getitem__)
    n_rows = len(values[largest])
    if width > MAX_COLUMNS or width * n_rows > MAX_CELLS:
        raise DataError(
            f"The factor {largest!r} has {levels[largest]:,} levels, so the design would have "
            f"{width:,} columns in {n_rows:,} rows; the most is {MAX_COLUMNS:,} "
            f"columns and {MAX_CELLS:,} cells. If it is a serial number, leave it out; if "
            "it is a measurement, convert it with pd.to_numeric."
        )
