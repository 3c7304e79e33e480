"""Find the predictors at which one family gives a distribution of another.

The two are equal if their quantiles are. So no family needs to know its special cases, though
a law that names them in `embed` spares the search.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._effects import probes
from .._likelihood.modes_spec import ModesSpec
from .._likelihood.spec import LOCATION, Spec
from .._lives.life import Life
from .._numeric import Array

_PROBABILITIES = np.array([0.002, 0.01, 0.04, 0.12, 0.25, 0.42, 0.6, 0.75, 0.88, 0.96, 0.99, 0.998])
#: Quantiles are equal if they differ by less than this share of the gap to their neighbours.
_TOLERANCE = 1e-6


class Likeness(Enum):
    """From the closest to the farthest."""

    SAME = auto()
    #: The family comes ever closer as a parameter runs off, or gets there in many ways.
    LIMIT = auto()
    DIFFERENT = auto()


class Match(NamedTuple):
    likeness: Likeness
    predictors: Array


class Wider(NamedTuple):
    """The family that is searched."""

    spec: Spec
    #: The predictors that may be chosen, and a value of all from which to start.
    movable: list[int]
    start: Array


def match(wider: Wider, narrow: Spec, predictors: Array) -> Match:
    """The member of `wider` that is most like that of `narrow` at these predictors."""
    if isinstance(wider.spec, ModesSpec) and isinstance(narrow, ModesSpec):
        return _match_each_mode(wider, narrow, predictors)
    life = narrow.life(list(predictors))
    # Where some units never fail, these are shares of those that do.
    shares = _PROBABILITIES * np.exp(life.logcdf(np.inf))
    shares = _with_knots(shares, life, wider.spec.time_scale.knots + narrow.time_scale.knots)
    wanted = life.quantile(shares)
    # Quantiles far from 0 have lost some digits of their gaps.
    gaps = np.gradient(wanted) + 1e-8 * np.abs(wanted)

    def misses(point: Array) -> Array:
        found = wider.spec.life(list(point)).quantile(shares)
        # arcsinh tames the misses of a poor start, which grow exponentially on log time.
        return np.nan_to_num(np.arcsinh((found - wanted) / gaps), nan=1e3, posinf=1e3, neginf=-1e3)

    declared = _declared(wider, narrow, predictors)
    if declared is not None:
        _imitate(wider, life, declared)
    if declared is not None and np.abs(misses(declared)).max() < 1e-3 * _TOLERANCE:
        return Match(Likeness.SAME, declared)
    same_location = wider.start.copy()
    if LOCATION in wider.movable:
        same_location[LOCATION] = predictors[LOCATION]
    starts = [start for start in (declared, wider.start, same_location) if start is not None]
    best = Match(Likeness.DIFFERENT, wider.start)
    for start in starts:
        found = _search(wider, misses, start)
        if found.likeness is Likeness.SAME:
            return found
        if found.likeness is Likeness.LIMIT:
            best = found
    return best


def _match_each_mode(wider: Wider, narrow: ModesSpec, predictors: Array) -> Match:
    """The system's life does not tell its modes apart, but the data do."""
    spec = wider.spec
    assert isinstance(spec, ModesSpec)
    if set(spec.names) != set(narrow.names):
        return Match(Likeness.DIFFERENT, wider.start)
    matches = []
    for name, mode, place in zip(spec.names, spec.modes, spec.places, strict=True):
        movable = [i - place.start for i in wider.movable if place.start <= i < place.stop]
        same = narrow.names.index(name)
        of_mode = Wider(mode, movable, wider.start[place])
        matches.append(match(of_mode, narrow.modes[same], predictors[narrow.places[same]]))
    worst = max((found.likeness for found in matches), key=list(Likeness).index)
    return Match(worst, np.concatenate([found.predictors for found in matches]))


def _with_knots(shares: Array, life: Life, knots: tuple[float, ...]) -> Array:
    """Splines differ most at their knots, which may all lie beyond the usual shares."""
    if not knots:
        return shares
    at_knots = np.exp(life.logcdf(np.array(knots)))
    at_knots = at_knots[(at_knots > 0) & (at_knots < shares[-1])]
    joined = np.unique(np.append(shares, at_knots))
    return joined[np.diff(joined, prepend=0.0) > 1e-3 * joined]


def _imitate(wider: Wider, life: Life, point: Array) -> None:
    """Mend a guess, if the wider time scale can pass through the z of this life."""
    imitation = wider.spec.time_scale.imitating(life.core.standardised)
    if imitation is None:
        return
    of_scale = enumerate(imitation.shapes, wider.spec.scale_shapes.start)
    for predictor, value in [(LOCATION, imitation.location), *of_scale]:
        if predictor in wider.movable and np.isfinite(value).all():
            point[predictor] = value.item()


def _declared(wider: Wider, narrow: Spec, predictors: Array) -> Array | None:
    """The predictors that the wider law names for this case, if it does."""
    of_law = wider.spec.law.embed(narrow.law, list(predictors[: narrow.shapes.stop]))
    if of_law is None or None in of_law:
        return None
    # A guess at the other pieces: a shape that both have is the same, and any other is 0.
    shared = {shape: predictors[i] for i, shape in narrow.declared.items()}
    pieces = [shape for i, shape in wider.spec.declared.items() if i >= wider.spec.shapes.stop]
    named = [*of_law, *(shared.get(shape, 0.0) for shape in pieces), *np.zeros(len(wider.start))]
    point = wider.start.copy()
    point[wider.movable] = np.array(named, dtype=float)[wider.movable]
    return point


def _search(wider: Wider, misses: Callable[[Array], Array], start: Array) -> Match:
    if not wider.movable:
        is_same = np.abs(misses(start)).max() < _TOLERANCE
        return Match(Likeness.SAME if is_same else Likeness.DIFFERENT, start)
    steps = probes.natural_steps(wider.spec, start)[wider.movable]

    def point_at(moves: Array) -> Array:
        point = start.copy()
        point[wider.movable] += moves * steps
        return point

    found = optimize.least_squares(
        lambda moves: misses(point_at(moves)),
        np.zeros(len(steps)),
        jac="3-point",
        xtol=1e-11,
        gtol=1e-14,
        max_nfev=100,
    )
    miss = np.abs(found.fun).max()
    # On the way to a limit, some direction changes the distribution no more than it still misses.
    least_slope = np.linalg.svd(found.jac, compute_uv=False).min()
    likeness = Likeness.DIFFERENT
    if miss < 1e-2 and least_slope < max(10 * miss, 1e-4):
        likeness = Likeness.LIMIT
    elif miss < _TOLERANCE:
        likeness = Likeness.SAME
    return Match(likeness, point_at(found.x))
