"""The range of each of a distribution's shapes, and its support."""

from itertools import islice, product

import numpy as np

from ..._errors import DataError
from ..._numeric import Array
from .._shape import Shape
from .declared import Declared, Shapes

# Where allowed shapes are sought, the likeliest first. None is a round number, since
# `_argcheck` may leave out single values such as 0 or 1.
_LIKELY = np.array([0.53, 1.47, -0.53, 3.1, -1.47, 0.11, 12.3, -3.1, 0.93, 2.3, 5.7, 123.0])
_SIZES = np.geomspace(1.1e-6, 1.1e8, 141) * (1 + 1e-9 * np.pi)
_WIDE = np.concatenate([-_SIZES[::-1], _SIZES])
_MOST_TRIES = 25_000


def shapes_of(declared: Declared) -> tuple[Shape, ...]:
    """Its shapes with their bounds: those that it lists, or else those that `_argcheck` keeps."""
    if not declared.shape_names:
        return ()
    if _lists_its_ranges(declared):
        return _listed_shapes(declared)
    allowed = _some_allowed_shapes(declared)
    shapes = []
    for place, name in enumerate(declared.shape_names):
        ends = np.array([_range_through(declared, point, place) for point in allowed])
        lower = _common_lower_end(ends[:, 0])
        upper = 0.0 - _common_lower_end(-ends[:, 1])
        shapes.append(Shape(name, lower, upper))
    return tuple(shapes)


def _lists_its_ranges(declared: Declared) -> bool:
    """Whether it has a `_shape_info` that no subclass has overruled by an `_argcheck`."""
    if declared.is_scipys:
        return hasattr(declared.dist, "_shape_info")
    for kind in type(declared.dist).__mro__:
        if "_shape_info" in vars(kind):
            return True
        if "_argcheck" in vars(kind):
            break
    return False


def _listed_shapes(declared: Declared) -> tuple[Shape, ...]:
    shapes = []
    for name, info in zip(declared.shape_names, declared.dist._shape_info(), strict=True):
        if info.integrality:
            raise DataError(f"{declared.name} cannot be a family: its {name!r} is a whole number.")
        lower, upper = info.domain
        shapes.append(Shape(name, _rounded(lower), _rounded(upper)))
    return tuple(shapes)


def _rounded(end: float) -> float:
    """The bound that an end stands for: an open one lies a step inside it."""
    if abs(end) > 1e300:
        return float(np.copysign(np.inf, end))
    return round(float(end), 12) + 0.0


def _some_allowed_shapes(declared: Declared) -> Array:
    """A few rows of shapes that `_argcheck` accepts, spread over all that were found."""
    count = len(declared.shape_names)
    for values in (_LIKELY[:4], _LIKELY, _WIDE[::4], _WIDE):
        points = np.array(list(islice(product(values, repeat=count), _MOST_TRIES)))
        points = points[declared.allows(list(points.T))]
        # One row would not show whether the range of a shape depends on the others.
        if len(points) > 1:
            return points[np.unique(np.linspace(0, len(points) - 1, 6).astype(int))]
    raise _no_shapes(declared)


def _range_through(declared: Declared, point: Array, place: int) -> tuple[float, float]:
    """The least and greatest allowed value of one shape, with the others as in `point`."""

    def allows(values: Array) -> Array:
        shapes = [np.full(values.shape, value) for value in point]
        shapes[place] = values
        return declared.allows(shapes)

    def boundary(inside: float, outside: float) -> float:
        for _ in range(15):
            steps = np.linspace(inside, outside, 17)
            last = np.flatnonzero(allows(steps[:-1]))[-1]
            inside, outside = steps[last], steps[last + 1]
        return _rounded(inside)

    grid = np.sort(np.append(_WIDE, point[place]))
    first, last = np.flatnonzero(allows(grid))[[0, -1]]
    lower, upper = -np.inf, np.inf
    if first > 0:
        lower = boundary(grid[first], grid[first - 1])
    if last < len(grid) - 1:
        upper = boundary(grid[last], grid[last + 1])
    return lower, upper


def _common_lower_end(ends: Array) -> float:
    """A bound for all of these. An end that moves with other shapes is left to `_argcheck`."""
    if (ends == ends[0]).all():
        return float(ends[0])
    return 0.0 if (ends >= 0).all() else -np.inf


def trial_shapes(declared: Declared, shapes: tuple[Shape, ...]) -> Array:
    """The allowed ones among the shapes from which a fit starts, one set a row."""
    if not shapes:
        return np.empty((1, 0))
    starts = [shape.value(shape.linked_starts()) for shape in shapes]
    trials = np.array(list(product(*starts)))
    trials = trials[declared.allows(list(trials.T))]
    if not len(trials):
        raise _no_shapes(declared)
    return trials


def _no_shapes(declared: Declared) -> DataError:
    return DataError(
        f"{declared.name} cannot be a family: no valid values of its shapes were found. Its "
        "_argcheck must allow each shape a range of values, and not only whole numbers."
    )


def is_lifetime(declared: Declared, trials: Array) -> bool:
    """Whether the support is (0, inf) and not the whole line; any other is refused."""
    supports = {tuple(map(float, declared.dist.support(*values))) for values in trials}
    if len(supports) > 1:
        raise _wrong_support(declared, "its support moves with its shapes")
    ((low, high),) = supports
    if low not in (0, -np.inf) or high < np.inf:
        raise _wrong_support(declared, f"its support is ({low:g}, {high:g})")
    if low < 0:
        _check_whole_line(declared, trials)
    return bool(low == 0)


def _check_whole_line(declared: Declared, trials: Array) -> None:
    """Some distributions claim the whole line, but repeat themselves or end."""
    if not declared.has("_pdf"):
        return
    here, ten_turns_on = declared.call("_pdf", np.array([0.3, 0.3 + 20 * np.pi]), list(trials[0]))
    if abs(here - ten_turns_on) < 1e-12 < here:
        raise _wrong_support(declared, "it lives on a circle")
    if declared.has("_ppf") and any(_ends_below(declared, list(row)) for row in trials[:5]):
        raise _wrong_support(declared, "its support moves with its shapes")


def _ends_below(declared: Declared, shapes: Shapes) -> bool:
    """Whether its lowest quantiles stand still, with no density beyond them."""
    near, far = declared.call("_ppf", np.array([1e-100, 1e-200]), shapes)
    stands_still = abs(near - far) <= 1e-9 * abs(far) < 1e-3
    outside, inside = declared.call("_pdf", np.array([2 * far - 1, 0.99 * far]), shapes)
    return bool(stands_still and inside > 0 and not outside > 0)


def _wrong_support(declared: Declared, reason: str) -> DataError:
    return DataError(
        f"{declared.name} cannot be a family: {reason}. A family's support must be (0, inf) or "
        "the whole line, whatever its shapes."
    )
