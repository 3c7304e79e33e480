"""Calls of the underscored methods by which a scipy distribution is defined."""

import inspect
import threading
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from scipy import integrate, stats

from ..._errors import DataError
from ..._numeric import Array, Values, row_codes

#: The value of each of a law's shapes. They broadcast against its argument.
Shapes = Sequence[Values]
Method = Callable[..., Array]

DENSITIES = ("_logpdf", "_pdf")
TAILS = ("_logcdf", "_cdf", "_logsf", "_sf")
QUANTILES = ("_ppf", "_isf")

# scipy integrates their densities one value at a time; `quadrature` is far faster.
_SLOW_TAILS = ("genhyperbolic", "geninvgauss", "norminvgauss")
_SLOW_DENSITIES = ("levy_stable", "studentized_range")
# Two threads in `catch_warnings` at once would leave its filters in place.
_FILTERS = threading.RLock()


class Declared:
    """The methods that a distribution defines itself, made to take arrays.

    Those that it inherits are never called: scipy fills them in one value at a time, and
    with too few digits in the tails.
    """

    def __init__(self, dist: stats.rv_continuous) -> None:
        _refuse_other_objects(dist)
        self.dist = dist
        self.name: str = dist.name
        self.shape_names: list[str] = (dist.shapes or "").replace(",", " ").split()
        self.is_scipys = type(dist).__module__.startswith("scipy.")
        wanted: tuple[str, ...] = DENSITIES + TAILS + QUANTILES
        if self.is_scipys and self.name in _SLOW_TAILS:
            wanted = DENSITIES
        self._ways: dict[str, Method] = {
            name: _all_at_once for name in wanted if _defines(dist, name)
        }
        if not self.has(*DENSITIES, *TAILS):
            raise DataError(f"{self.name} cannot be a family: give it a _pdf or a _cdf method.")
        if not self.shape_names:
            self._refuse_unnamed_shapes()
        self._checks_arrays = self._argcheck_takes_arrays()

    def _refuse_unnamed_shapes(self) -> None:
        """scipy reads the names of the shapes from `_pdf` and `_cdf` only."""
        for method in self._ways:
            arguments = inspect.signature(getattr(self.dist, method)).parameters.values()
            needed = [
                argument.name
                for argument in arguments
                if argument.kind is argument.POSITIONAL_OR_KEYWORD
                and argument.default is argument.empty
            ]
            if len(needed) > 1:
                raise DataError(
                    f"{self.name} cannot be a family: its {method} takes shapes that scipy does "
                    f"not know of. Make the distribution with shapes={', '.join(needed[1:])!r}."
                )

    def has(self, *methods: str) -> bool:
        """Whether it defines any of these."""
        return any(method in self._ways for method in methods)

    def allows(self, shapes: Shapes) -> Array:
        """Where `_argcheck` accepts the shapes."""
        if self._checks_arrays:
            return np.asarray(self.dist._argcheck(*map(np.asarray, shapes)), dtype=bool)
        columns = np.broadcast_arrays(*shapes)
        rows = zip(*map(np.ravel, columns), strict=True)
        verdicts = [bool(self.dist._argcheck(*row)) for row in rows]
        return np.reshape(verdicts, columns[0].shape)

    def _argcheck_takes_arrays(self) -> bool:
        if self.is_scipys or not self.shape_names:
            return True
        pairs = [np.array([0.5, 1.5]) for _ in self.shape_names]
        try:
            return np.shape(self.dist._argcheck(*pairs)) == (2,)
        except (TypeError, ValueError):
            # An error that single values cause too will reach the user from `allows`.
            return False

    def call(self, method: str, x: Array, shapes: Shapes) -> Array:
        """One of its methods; NaN where x is, or where the shapes are not allowed."""
        valid = ~np.isnan(x) & self.allows(shapes)
        layout = np.broadcast(x, *shapes).shape
        arguments = [np.full(layout, argument, dtype=float) for argument in (x, *shapes)]
        if arguments[0].size and valid.all():
            value = self._evaluate(method, [argument.ravel() for argument in arguments])
            return value.reshape(layout)
        valid = np.broadcast_to(valid, layout)
        value = np.full(valid.shape, np.nan)
        if valid.any():
            value[valid] = self._evaluate(method, [argument[valid] for argument in arguments])
        return value

    def _evaluate(self, method: str, arguments: list[Array]) -> Array:
        value = np.empty(len(arguments[0]))
        # At the extremes that a search may try, functions complain or give up.
        with _FILTERS, warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            warnings.simplefilter("ignore", integrate.IntegrationWarning)
            value[:] = self._ways[method](self._forgiving(method), *arguments)
        return value

    def _forgiving(self, method: str) -> Method:
        """The method, giving NaN where its numbers run out of range. Other errors are raised."""
        function = getattr(self.dist, method)

        def forgiving(x: Array, *shapes: Array) -> Array:
            try:
                return function(x, *shapes)
            except ArithmeticError:
                pass
            except ValueError as error:
                if not self.is_scipys and "math domain error" not in str(error):
                    raise
            return np.full(np.shape(x), np.nan)

        return forgiving

    def learn_how_to_call(self, trials: Array) -> None:
        """Find the fastest way to call each method that gives what single values give.

        `trials` has allowed shapes in its rows. An error at these ordinary values is a
        mistake in the method, and is raised.
        """
        points = np.array([0.3, 0.6, 0.8])
        rows = trials[:2].repeat(len(points), axis=0)
        arguments = [np.resize(points, len(rows)), *rows.T]
        for method in self._ways:
            self._ways[method] = _fastest_way(getattr(self.dist, method), arguments)


def _all_at_once(function: Method, x: Array, *shapes: Array) -> Array:
    return function(x, *shapes)


def _shape_by_shape(function: Method, x: Array, *shapes: Array) -> Array:
    """For a method that takes an array of x, but only single shapes."""
    if not shapes:
        return function(x)
    value = np.empty(x.shape)
    codes = row_codes(*shapes)
    order = np.argsort(codes, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        value[rows] = function(x[rows], *(shape[rows[0]] for shape in shapes))
    return value


def _value_by_value(function: Method, x: Array, *shapes: Array) -> Array:
    values = [function(*row) for row in zip(x, *shapes, strict=True)]
    return np.array(values, dtype=float).ravel()


def _fastest_way(function: Method, arguments: list[Array]) -> Method:
    try:
        wanted = _value_by_value(function, *arguments)
    except (TypeError, IndexError, AttributeError):
        # It may take nothing but arrays. If it is simply wrong, this raises again.
        _all_at_once(function, *arguments)
        return _all_at_once
    for way in (_all_at_once, _shape_by_shape):
        try:
            found = way(function, *(argument.copy() for argument in arguments))
        except (TypeError, ValueError):
            continue
        same_size = np.shape(found) == wanted.shape
        if same_size and np.allclose(found, wanted, rtol=1e-9, atol=0, equal_nan=True):
            return way
    return _value_by_value


def _defines(dist: stats.rv_continuous, method: str) -> bool:
    function = getattr(dist, method)
    return getattr(function, "__func__", function) is not getattr(stats.rv_continuous, method)


def _refuse_other_objects(dist: object) -> None:
    if not isinstance(dist, stats.rv_continuous):
        hint = ""
        if isinstance(getattr(dist, "dist", None), stats.rv_continuous):
            hint = " Leave its parameters out: fixed= holds them."
        raise DataError(
            "dist must be a continuous scipy distribution such as stats.burr12, or an instance "
            f"of your own rv_continuous; got {type(dist).__name__}.{hint}"
        )
    if dist.name in _SLOW_DENSITIES:
        raise DataError(
            f"{dist.name} cannot be a family: scipy integrates for each value of its density, "
            "so a fit would take hours."
        )


def where_true(mask: Array, shapes: Shapes) -> list[Array]:
    """The shapes that go with `z[mask]`."""
    return [np.broadcast_to(shape, mask.shape)[mask] for shape in shapes]


def as_columns(shapes: Shapes) -> list[Array]:
    """The shapes, to go with a z that has gained a last axis."""
    return [np.asarray(shape)[..., None] for shape in shapes]


def spread_over(z: Values, shapes: Shapes) -> Array:
    """z, repeated so that it has an element for each of the shapes'."""
    return np.full(np.broadcast(z, *shapes).shape, z, dtype=float)
