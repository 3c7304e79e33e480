"""How the times at which units are censored move with their covariates, if they do."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._numeric import Array

# The chance of finding a trend in censoring that has none.
_LEVEL = 0.001
# Times that differ by less than this share of their size are equal but for rounding.
_EQUAL = 1e-9
# A line that leaves this share of the times' spread passes through them, in single precision.
_EXACT = 1e-5
_MOST_STEPS = 20


@dataclass(frozen=True)
class Watch:
    """How long each row was watched. Mirrored detection limits are negative times."""

    time: Array
    #: Whether the watch ended by censoring; if not, its planned end lay beyond `time`.
    censored: Array
    count: Array
    #: When each row came under watch; None if all were from the start.
    entry: Array | None = None


@dataclass(frozen=True)
class Trend:
    """A row's censoring time, or its log, is its own shift plus a draw that all rows share."""

    shift: Array
    #: 1 or -1 if the shift is of the log of times that have this sign; 0 if of the times.
    sign: int

    def removed(self, time: Array) -> Array:
        """The part of each row's time that the rows share."""
        if not self.sign:
            return time - self.shift
        return self.sign * np.log(np.maximum(self.sign * time, 0.0)) - self.shift

    def restored(self, shared: Array, row: Array) -> Array:
        """The inverse of `removed`, for these rows; "never" stays so."""
        value = shared + self.shift[row]
        if not self.sign:
            return value
        return np.where(value == np.inf, np.inf, self.sign * np.exp(self.sign * value))

    def levelled(self, watch: Watch) -> Watch:
        entry = None if watch.entry is None else self.removed(watch.entry)
        return replace(watch, time=self.removed(watch.time), entry=entry)


class _Line(NamedTuple):
    """The least squares line through the censoring times that were seen."""

    sign: int
    slopes: Array
    #: The spread about the line, as a share of the spread about their mean.
    unexplained: float
    #: Whether it passes through more points than any line would.
    is_exact: bool


class _LogRank(NamedTuple):
    statistic: float
    freedom: int
    #: How much each covariate raises the log hazard of being censored, to first order.
    effects: Array


def trend_of(watch: Watch, covariates: Array) -> Trend | None:
    """The trend in these covariates, (rows, columns); None unless the data show one.

    Units that live longer are censored later even by chance, so a line through the censored
    units alone proves nothing unless it is exact. Otherwise the log-rank test decides.
    """
    stops = watch.time[watch.censored]
    varying = covariates[:, np.ptp(covariates, axis=0) > 0]
    if not varying.size or not stops.size or np.ptp(stops) <= _EQUAL * np.abs(stops).max():
        return None
    scaled = (varying - varying.mean(0)) / varying.std(0)
    signs = [sign for sign in (1, -1) if (sign * watch.time > 0).all()]
    lines = [_line(watch, scaled, sign) for sign in (*signs, 0)]
    exact = [line for line in lines if line.is_exact]
    if exact:
        return Trend(scaled @ exact[0].slopes, exact[0].sign)
    test = _log_rank(watch, scaled)
    if not special.chdtrc(test.freedom, test.statistic) < _LEVEL:
        return None
    return _by_ranks(watch, scaled, min(lines, key=lambda line: line.unexplained))


def _line(watch: Watch, covariates: Array, sign: int) -> _Line:
    stops = Trend(np.zeros(len(watch.time)), sign).removed(watch.time)[watch.censored]
    stops = stops - stops.mean()
    own = covariates[watch.censored]
    own = own - own.mean(0)
    slopes, _, rank, _ = np.linalg.lstsq(own, stops, rcond=1e-9)
    unexplained = float(np.std(stops - own @ slopes) / np.std(stops))
    is_exact = unexplained < _EXACT and len(np.unique(own, axis=0)) > rank + 1
    return _Line(sign, slopes, unexplained, is_exact)


def _by_ranks(watch: Watch, covariates: Array, start: _Line) -> Trend:
    """The trend that leaves the log-rank test least to find: Tsiatis's rank estimate."""
    slopes = start.slopes
    tried = []
    for step in range(_MOST_STEPS):
        trend = Trend(covariates @ slopes, start.sign)
        levelled = trend.levelled(watch)
        test = _log_rank(levelled, covariates)
        tried.append((test.statistic, trend))
        if test.statistic < 0.01 * test.freedom:
            break
        # A log hazard higher by 1 is about one spread earlier. Ranks jump, so the steps shrink.
        spread = np.std(levelled.time[watch.censored])
        slopes = slopes - spread * test.effects / (1 + step / 2)
    return min(tried, key=lambda pair: pair[0])[1]


def _log_rank(watch: Watch, covariates: Array) -> _LogRank:
    """Compare each censored row's covariates with the mean of those then under watch."""
    stops = watch.time[watch.censored]
    terms = np.column_stack([np.ones(len(covariates)), covariates]) * watch.count[:, None]
    watched = _sums_from(watch.time, terms, stops)
    if watch.entry is not None:
        # A row that is censored as it enters must still be in its own comparison.
        entry = np.minimum(watch.entry, np.nextafter(watch.time, -np.inf))
        watched -= _sums_from(entry, terms, stops)
    gaps = covariates[watch.censored] - watched[:, 1:] / watched[:, :1]
    count = watch.count[watch.censored]
    score = count @ gaps
    variance = (gaps.T * count) @ gaps
    effects, _, rank, _ = np.linalg.lstsq(variance, score, rcond=1e-9)
    return _LogRank(float(score @ effects), int(rank), effects)


def _sums_from(keys: Array, terms: Array, starts: Array) -> Array:
    """For each start, the sum of the terms whose key is at least that."""
    order = np.argsort(keys)
    from_each = terms[order[::-1]].cumsum(0)[::-1]
    from_each = np.vstack([from_each, np.zeros(terms.shape[1])])
    return from_each[np.searchsorted(keys[order], starts)]
