"""The maximum product of spacings, which is the MLE of rows that hold the gaps between failures."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._likelihood.choice import likelihood_of
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import Spec
from .._numeric import Array
from .._rows.ranks import settings_of
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT, Rows
from . import outcome as codes
from .mle import default_start, maximum_likelihood
from .outcome import Estimates

# How much closer to the first failure each further search for a threshold looks.
_MAGNIFICATIONS = (1e4, 1e8, 1e12)


class _Part(NamedTuple):
    """Some of the new rows; the times and the weights are (samples or 1, rows)."""

    #: The row of the data whose covariates each has.
    source: Array
    kind: Array
    time: Array
    upper: Array
    weight: Array


class _Magnified(Likelihood):
    """A likelihood whose threshold is sought in smaller steps, and nearer the first failure."""

    def __init__(self, spec: Spec, rows: Rows, magnification: float) -> None:
        self._magnification = magnification
        super().__init__(spec, rows)

    def _place_threshold(self) -> Array:
        origin = super()._place_threshold()
        self.span /= self._magnification
        return origin


def product_of_spacings(spec: Spec, rows: Rows) -> Estimates:
    """Maximise the product of the chances of the gaps, and of whatever is censored."""
    spacings = spacing_rows(rows)
    start = None
    if spec.is_location_scale:
        # The data's own rows have ranks, from which a start costs less.
        original = likelihood_of(spec, rows)
        start = original.to_params(default_start(original))
    found = maximum_likelihood(likelihood_of(spec, spacings), start)
    if spec.free_threshold:
        _look_closer(spec, spacings, found)
    return found


def _look_closer(spec: Spec, spacings: Rows, found: Estimates) -> None:
    """Search again wherever the threshold seemed to run into the first failure.

    The first gap has no chance there, so a peak lies before it. Under a steep density it is about
    as near as the second failure, which can be far nearer than the MLE's search ever looks.
    """
    for magnification in _MAGNIFICATIONS:
        close = np.flatnonzero(found.outcome == codes.THRESHOLD_UNBOUNDED)
        if not close.size:
            return
        again = maximum_likelihood(_Magnified(spec, spacings.samples(close), magnification))
        is_found = again.outcome == codes.FOUND
        found.params[close[is_found]] = again.params[is_found]
        found.outcome[close[is_found]] = codes.FOUND
    found.outcome[found.outcome == codes.THRESHOLD_UNBOUNDED] = codes.FIRST_FAILURES_TIED


def spacing_rows(rows: Rows) -> Rows:
    """The same samples, with the gaps of each setting in place of its exact failures."""
    is_exact = rows.kind == EXACT
    if not is_exact.any():
        return rows
    censored = np.flatnonzero(~is_exact)
    as_given = _Part(
        source=censored,
        kind=rows.kind[censored],
        time=rows.time[:, censored],
        upper=rows.last_time[:, censored],
        weight=rows.counts[:, censored],
    )
    return _joined(rows, [*_gaps(rows, np.flatnonzero(is_exact)), as_given])


def _gaps(rows: Rows, exact: Array) -> list[_Part]:
    """The gap before each failure, the density of each tie, and each setting's last gap."""
    setting = settings_of(rows)[exact]
    time, weight, settings = np.broadcast_arrays(
        rows.time[:, exact], rows.counts[:, exact], setting
    )
    # Within each setting, the failures come in order and any padding comes last.
    order = np.lexsort((time, weight == 0, settings))
    time = np.take_along_axis(time, order, 1)
    weight = np.take_along_axis(weight, order, 1)
    source = exact[order[0]]
    is_first = np.diff(setting[order[0]], prepend=-1) > 0

    previous = np.roll(time, 1, axis=1)
    has_gap = (weight > 0) & (is_first | (time > previous))
    # A row of weight 0 must still be an interval, so it gets a sliver.
    lower = np.where(has_gap & ~is_first, previous, time)
    upper = np.where(has_gap, time, time + 1e-9 * np.abs(time) + 1e-300)
    before = _Part(source, np.where(is_first, LEFT, INTERVAL), lower, upper, has_gap)

    tied = np.where(has_gap, weight - 1, weight)
    ties = _Part(source, np.full(len(source), EXACT), time, time, tied)

    starts = np.flatnonzero(is_first)
    has_failure = weight[:, starts] > 0
    latest = np.maximum.reduceat(np.where(weight > 0, time, -np.inf), starts, axis=1)
    latest = np.where(has_failure, latest, time[:, starts])
    after = _Part(source[starts], np.full(len(starts), RIGHT), latest, latest, has_failure)
    return [before, ties, after]


def _joined(rows: Rows, parts: list[_Part]) -> Rows:
    """The parts side by side, less the rows that no sample has."""

    def side_by_side(arrays: list[Array]) -> Array:
        return np.hstack([np.broadcast_to(x, (rows.n_samples, x.shape[1])) for x in arrays])

    weight = side_by_side([part.weight for part in parts]).astype(float)
    used = np.flatnonzero(weight.any(0))
    weight = weight[:, used]
    source = np.concatenate([part.source for part in parts])[used]
    kind = np.concatenate([part.kind for part in parts])[used].astype(np.int8)
    upper = side_by_side([part.upper for part in parts])[:, used]
    return replace(
        rows.subset(source),
        kind=kind,
        time=side_by_side([part.time for part in parts])[:, used],
        upper=upper if (kind == INTERVAL).any() else None,
        weight=weight[:1] if (weight == weight[:1]).all() else weight,
    )
