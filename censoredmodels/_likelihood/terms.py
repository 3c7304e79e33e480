"""Each row's log-likelihood and its derivatives: the general way, and its shortcuts."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from .._lives.differentiable import Derivatives, DifferentiableScale
from .._lives.life import Life
from .._numeric import Array, Values, stencil
from .._rows.rows import EXACT, INTERVAL, LEFT, RIGHT
from ..laws import Law
from . import jets
from .jets import VALUE, gradient_at, hessian_at
from .spec import LOCATION, LOG_SIGMA, SHAPE, Spec

#: A threshold this close to the first failure, in units of the data's span, is at it.
TOUCHING = 1e-7
# Over a smaller rise of z, a difference of two tails has lost half its digits.
_LEVEL = 1e-7


def jet_predictors(free: tuple[int, ...]) -> list[int]:
    """The predictor of each slot of a jet. The location and log sigma have one even if held."""
    return [LOCATION, LOG_SIGMA, *(i for i in free if i >= SHAPE)]


class Segment(NamedTuple):
    """Rows of one kind at some points; each array broadcasts to (rows, points)."""

    kind: int
    #: As `Terms.position` gives it; for an interval, that of its lower end.
    position: Array
    #: The upper ends and the widths of intervals.
    upper: Array
    width: Array
    predictors: list[Values]
    #: 1 / sigma.
    precision: Values
    #: The rows' shares of each mode and of an unknown one, along a further first axis.
    modes: Array | None = None


class Terms(ABC):
    """A way to find the jets of rows, and the form in which it wants their times."""

    #: Whether a failure's term lacks the log slope of the time scale, which is then a constant.
    omits_slope = False
    #: Whether a free threshold is wanted on the user's own time, and not from the centre.
    takes_own_time = False

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        #: The law's free shapes, counted from 0.
        self.shapes = [i - SHAPE for i in spec.free_shapes if i < spec.shapes.stop]

    @property
    def are_exact(self) -> bool:
        """Whether no derivative can come from differences."""
        return False

    @abstractmethod
    def position(self, time: Array, centre: Array | None) -> Array:
        """What is kept of a time between evaluations."""

    def width(self, lower: Array, upper: Array) -> Array:
        """The distance between the positions of two times, without their rounding."""
        return upper - lower

    @abstractmethod
    def fill(self, jet: Array, rows: Segment) -> None:
        """Write the jets of these rows into `jet`."""

    def law_of(self, rows: Segment) -> Law:
        if self.shapes:
            return self.spec.law_at(rows.predictors[self.spec.shapes])
        return self.spec.held_law


class FixedScaleTerms(Terms):
    """The shortcut for a law on a known time scale: times are transformed once.

    The slope of that scale is a constant of the likelihood, and is left out.
    """

    omits_slope = True

    def position(self, time: Array, centre: Array | None) -> Array:
        y = self.spec.held_scale.value(time)
        return y if centre is None else y - centre

    def width(self, lower: Array, upper: Array) -> Array:
        return self.spec.held_scale.rise(lower, upper - lower)

    def fill(self, jet: Array, rows: Segment) -> None:
        law = self.law_of(rows)
        location = rows.predictors[LOCATION]
        z = (rows.position - location) * rows.precision
        if rows.kind == INTERVAL:
            z_upper = (rows.upper - location) * rows.precision
            jet[:] = self._between(law, z, z_upper, rows.width * rows.precision)
        else:
            jets.fill_point(jet, law, rows.kind, z, self.shapes)
        if rows.kind == EXACT:
            _divide_by_sigma(jet, rows)

    def _between(self, law: Law, low: Array, high: Array, width: Array) -> Array:
        if not self.shapes:
            return jets.interval_jet(law, low, high, width)
        point = partial(jets.point_jet, law, shapes=self.shapes)
        return jets.interval_jet_by(point, low, high, width, jets.is_narrow(law, low, high, width))


class ValueTerms(FixedScaleTerms):
    """The same values, in jets that have no derivatives."""

    def fill(self, jet: Array, rows: Segment) -> None:
        law = self.law_of(rows)
        location = rows.predictors[LOCATION]
        z = (rows.position - location) * rows.precision
        if rows.kind == EXACT:
            jet[VALUE] = law.logpdf(z) - rows.predictors[LOG_SIGMA]
        elif rows.kind == INTERVAL:
            z_upper = (rows.upper - location) * rows.precision
            jet[VALUE] = self._between(law, z, z_upper, rows.width * rows.precision)[VALUE]
        else:
            jet[VALUE] = law.logsf(z) if rows.kind == RIGHT else law.logcdf(z)

    def _between(self, law: Law, low: Array, high: Array, width: Array) -> Array:
        point = partial(jets.point_jet, law)
        return jets.interval_jet_by(point, low, high, width, jets.is_narrow(law, low, high, width))


class ThresholdTerms(Terms):
    """The shortcut for a law on the log of the time past a threshold.

    Positions, and a free threshold, are measured from the centre.
    """

    def __init__(self, spec: Spec, span: float) -> None:
        super().__init__(spec)
        self._span = span

    def position(self, time: Array, centre: Array | None) -> Array:
        return time - centre

    def fill(self, jet: Array, rows: Segment) -> None:
        law = self.law_of(rows)
        is_free = self.spec.free_threshold
        threshold = rows.predictors[self.spec.scale_shapes.start] if is_free else 0.0

        def standardised(gap: Array) -> Array:
            # A time before the threshold has no z. Its jet is overwritten, so any will do.
            log_gap = np.log(np.where(gap > 0, gap, self._span))
            return (log_gap - rows.predictors[LOCATION]) * rows.precision

        def point(kind: int, gap: Array) -> Array:
            of_law = jets.point_jet(law, kind, standardised(gap), self.shapes)
            return jets.with_threshold(of_law, kind, gap, rows.precision, is_free)

        gap = rows.position - threshold
        if rows.kind == EXACT:
            # A density may start abruptly, so a failure at the threshold lies just past it.
            jet[:] = point(EXACT, np.where(gap == 0, TOUCHING * self._span, gap))
            _divide_by_sigma(jet, rows)
        elif rows.kind == INTERVAL:
            upper_gap = rows.upper - threshold
            z_width = rows.width / gap * rows.precision
            narrow = jets.is_narrow(law, standardised(gap), standardised(upper_gap), z_width)
            narrow &= rows.width < 0.02 * gap
            jet[:] = jets.interval_jet_by(point, gap, upper_gap, rows.width, narrow)
            # There the density is integrated over time, so it needs its factor 1 / sigma.
            jet[VALUE] -= np.where(narrow, rows.predictors[LOG_SIGMA], 0.0)
        else:
            jet[:] = point(rows.kind, gap)


class ScaleTerms(Terms):
    """The shortcut for a law on a time scale that knows its derivatives: the chain rule.

    A position has the scale's features of a time on one more axis, the time itself first.
    """

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self._scale = cast(DifferentiableScale, spec.time_scale)
        place = spec.scale_shapes
        free = [i - place.start for i in spec.free if place.start <= i < place.stop]
        first_slot = 2 + len(self.shapes)
        #: The slot of each of the scale's free shapes, which are counted from 0.
        self._slots = {shape: slot for slot, shape in enumerate(free, first_slot)}
        self._jet_size = jets.jet_size(first_slot + len(free))

    @property
    def are_exact(self) -> bool:
        return not (self.shapes or self.spec.law.is_numerical)

    def position(self, time: Array, centre: Array | None) -> Array:
        return self._scale.features(time)

    def fill(self, jet: Array, rows: Segment) -> None:
        linked = rows.predictors[self.spec.scale_shapes]
        scale = cast(DifferentiableScale, self._scale.at(linked, [0.0] * len(linked)))
        law = self.law_of(rows)
        if rows.kind == INTERVAL:
            jet[:] = self._between(law, scale, rows)
        else:
            self._fill_point(jet, law, scale, rows, rows.kind, rows.position)
        if rows.kind == EXACT:
            _divide_by_sigma(jet, rows)

    def _fill_point(
        self,
        jet: Array,
        law: Law,
        scale: DifferentiableScale,
        rows: Segment,
        kind: int,
        features: Array,
    ) -> None:
        """The jet of a log tail, or of the log density less its factor 1 / sigma."""
        y = scale.value_derivatives(features)
        z = (y.value - rows.predictors[LOCATION]) * rows.precision
        jets.fill_point(jet, law, kind, z, self.shapes)
        in_z = jet[gradient_at(0)]
        for shape, slot in self._slots.items():
            # The shape shifts z at this rate, so its derivatives follow from those of slot 0.
            rate = y.first[shape] * rows.precision
            np.multiply(rate, in_z, out=jet[gradient_at(slot)])
            for earlier in range(slot + 1):
                np.multiply(rate, jet[hessian_at(0, earlier)], out=jet[hessian_at(earlier, slot)])
        if y.second is not None:
            self._add_second(jet, y, in_z * rows.precision)
        if kind == EXACT:
            log_slope = scale.log_slope_derivatives(features)
            jet[VALUE] += log_slope.value
            for shape, slot in self._slots.items():
                jet[gradient_at(slot)] += log_slope.first[shape]
            self._add_second(jet, log_slope, 1.0)

    def _add_second(self, jet: Array, function: Derivatives, factor: Values) -> None:
        if function.second is None:
            return
        for shape, slot in self._slots.items():
            for other, other_slot in self._slots.items():
                if other <= shape:
                    jet[hessian_at(other_slot, slot)] += factor * function.second[shape][other]

    def _between(self, law: Law, scale: DifferentiableScale, rows: Segment) -> Array:
        def point(kind: int, features: Array) -> Array:
            jet = np.empty((self._jet_size, *features.shape[:-1]))
            self._fill_point(jet, law, scale, rows, kind, features)
            return jet

        def point_at(kind: int, time: Array) -> Array:
            return point(kind, scale.features(time))

        jet = jets.interval_jet_by_tails(point, rows.position, rows.upper)
        if scale.may_level_off and not (jet[VALUE] > np.log(_LEVEL)).all():
            self._mend_on_plateau(jet, scale, rows)
        narrow = self._is_narrow(law, scale, rows)
        if not narrow.any():
            return jet
        integrated = jets.interval_jet_by_density(point_at, rows.position[..., 0], rows.width)
        integrated[VALUE] -= rows.predictors[LOG_SIGMA]
        return np.where(narrow, integrated, jet)

    def _mend_on_plateau(self, jet: Array, scale: DifferentiableScale, rows: Segment) -> None:
        """Where the scale has levelled off, even a wide interval's tails cancel."""
        lower = rows.position[..., 0]
        is_level = scale.rise(lower, rows.width) * rows.precision < _LEVEL
        if is_level.any():
            general = np.empty_like(jet)
            in_time = rows._replace(position=lower, upper=rows.upper[..., 0])
            GeneralTerms(self.spec).fill(general, in_time)
            np.copyto(jet, general, where=is_level)

    def _is_narrow(self, law: Law, scale: DifferentiableScale, rows: Segment) -> Array:
        """Stricter than on a fixed scale, since this one may bend within an interval."""
        is_brief = rows.width < 1e-3 * rows.position[..., 0]
        if not is_brief.any():
            return is_brief
        low, high = (
            (scale.value_derivatives(end).value - rows.predictors[LOCATION]) * rows.precision
            for end in (rows.position, rows.upper)
        )
        return is_brief & jets.is_narrow(law, low, high, 10 * np.abs(high - low))


def _divide_by_sigma(jet: Array, rows: Segment) -> None:
    jet[VALUE] -= rows.predictors[LOG_SIGMA]
    jet[gradient_at(LOG_SIGMA)] += 1


class GeneralTerms(Terms):
    """The general way, for any life: central differences of its log density and tails."""

    takes_own_time = True

    def position(self, time: Array, centre: Array | None) -> Array:
        return time

    def fill(self, jet: Array, rows: Segment) -> None:
        if self.spec.free_threshold and rows.kind in (RIGHT, INTERVAL):
            on_kink = rows.position == rows.predictors[self.spec.scale_shapes.start]
            if on_kink.any():
                self._fill_from_beyond(jet, rows, on_kink)
                return
        self._fill_by_differences(jet, rows)

    def _fill_from_beyond(self, jet: Array, rows: Segment, on_kink: Array) -> None:
        """Differences must not straddle a kink, so they are taken a little later and led back."""
        spec = self.spec
        threshold = spec.scale_shapes.start
        room = rows.width if rows.kind == INTERVAL else np.exp(rows.predictors[LOCATION])
        shift = np.where(on_kink, 1e-3 * room, 0.0)
        later = list(rows.predictors)
        later[threshold] = later[threshold] + shift
        shifted = Segment(rows.kind, rows.position, rows.upper, rows.width, later, rows.precision)
        self._fill_by_differences(jet, shifted)

        in_jet = jet_predictors(spec.free)
        for slot in range(len(in_jet)):
            jet[gradient_at(slot)] -= shift * jet[hessian_at(slot, in_jet.index(threshold))]
        life = spec.life(rows.predictors)
        jet[VALUE] = _log_term(life, rows)(life)

    def _fill_by_differences(self, jet: Array, rows: Segment) -> None:
        spec = self.spec
        life = spec.life(rows.predictors)
        log_term = _log_term(life, rows)
        value = log_term(life)

        jet[:] = 0.0
        jet[VALUE] = value
        if not spec.free:
            return

        def rise(moves: list[Values]) -> Array:
            return log_term(spec.life(rows.predictors, moves)) - value

        # A jet's first two slots are in -location / sigma and -log sigma.
        predictors = jet_predictors(spec.free)
        units = [-1 / rows.precision, -1.0, *[1.0] * (len(predictors) - 2)]
        slots = [slot for slot, i in enumerate(predictors) if i in spec.free]
        steps = [self._step(predictors[slot], rows, rise, value) for slot in slots]

        offsets, first, second = _fine_stencil(len(slots))
        moves: list[Values] = [0.0] * len(spec.held)
        for slot, step, offset in zip(slots, steps, offsets.T, strict=True):
            moves[predictors[slot]] = offset[:, None, None] * step * units[slot]
        rises = rise(moves)
        gradient = np.tensordot(first, rises, (0, 0))
        hessian = np.tensordot(second, rises, (0, 0))
        for i, slot in enumerate(slots):
            jet[gradient_at(slot)] = gradient[i] / steps[i]
            for j, other in enumerate(slots[: i + 1]):
                jet[hessian_at(slot, other)] = hessian[i, j] / (steps[i] * steps[j])

    def _step(
        self, predictor: int, rows: Segment, rise: Callable[[list[Values]], Array], value: Array
    ) -> Values:
        """A step that changes each row's term by about a thousandth at most."""
        usual = self.spec.law.step
        if predictor < SHAPE:
            return usual
        if predictor == self.spec.threshold:
            # A term bends over the distance from the threshold to the nearer of its ends.
            threshold = rows.predictors[predictor]
            gap = np.minimum(np.abs(rows.position - threshold), np.abs(rows.upper - threshold))
            return usual * np.where(gap > 0, gap, TOUCHING / rows.precision)
        probe: list[Values] = [0.0] * len(self.spec.held)
        unit = 1 / rows.upper.mean() if predictor in self.spec.rates else 1.0
        probe[predictor] = usual**2 * unit
        slope = np.abs(rise(probe)) / usual**2 / (1 + np.abs(value))
        return usual * unit / np.fmax(slope.max(0), 1.0)


@cache
def _fine_stencil(size: int) -> tuple[Array, Array, Array]:
    """`stencil`, with half steps along the axes for Richardson's extrapolation of the gradient.

    A search can settle only as closely as the gradient agrees with the value.
    """
    offsets, first, second = stencil(size)
    halves = np.vstack([np.eye(size), -np.eye(size)]) / 2
    return (
        np.vstack([offsets, halves]),
        np.vstack([-first / 3, halves * 8 / 3]),
        np.vstack([second, np.zeros((2 * size, size, size))]),
    )


def _log_term(life: Life, rows: Segment) -> Callable[[Life], Array]:
    """The log-likelihood of these rows, as a function of any life near this one."""
    if rows.kind == EXACT:
        return lambda near: near.logpdf(rows.position)
    if rows.kind == RIGHT:
        return lambda near: near.logsf(rows.position)
    if rows.kind == LEFT:
        return lambda near: near.logcdf(rows.position)
    # Where the tails cancel, their rounding would swamp a difference; the density has none.
    log_chance = life.log_chance_between(rows.position, rows.upper)
    nearer_tail = np.minimum(life.logcdf(rows.upper), life.logsf(rows.position))
    narrow = ~(log_chance > nearer_tail - 5)
    # A tail that is level because few fail so late is no sign of a narrow interval.
    narrow &= np.abs(life.logpdf(rows.upper) - life.logpdf(rows.position)) < 0.02

    def log_chance_of(near: Life) -> Array:
        by_tails = near.log_chance_between(rows.position, rows.upper)
        if not narrow.any():
            return by_tails
        return np.where(narrow, jets.log_integral(near.logpdf, rows.position, rows.width), by_tails)

    return log_chance_of


class CureTerms(Terms):
    """The shortcut for a spec whose outermost piece is `Cured`, whatever lies within.

    The logit of a free share has the last slot, so the inner jet is the first part of the whole.
    """

    def __init__(self, spec: Spec, span: float) -> None:
        super().__init__(spec)
        inner = spec.without_cure()
        self._inner = terms_for(inner, span)
        self._inner_slots = len(jet_predictors(inner.free))
        self._is_free = spec.held[-1] is None
        self.omits_slope = self._inner.omits_slope
        self.takes_own_time = self._inner.takes_own_time

    @property
    def are_exact(self) -> bool:
        return self._inner.are_exact

    def position(self, time: Array, centre: Array | None) -> Array:
        return self._inner.position(time, centre)

    def width(self, lower: Array, upper: Array) -> Array:
        return self._inner.width(lower, upper)

    def fill(self, jet: Array, rows: Segment) -> None:
        *inner_predictors, log_odds = rows.predictors
        size = jets.jet_size(self._inner_slots)
        self._inner.fill(jet[:size], rows._replace(predictors=inner_predictors))
        jet[size:] = 0.0
        if rows.kind == RIGHT:
            self._add_the_odds(jet, log_odds)

        # Every row has the factor 1 - c: a survivor's term is (1 - c) (odds + S0).
        cured = special.expit(log_odds)
        log_can_fail = special.log_expit(-log_odds)
        jet[VALUE] += log_can_fail
        if self._is_free:
            slot = self._inner_slots
            jet[gradient_at(slot)] -= cured
            jet[hessian_at(slot, slot)] -= cured * np.exp(log_can_fail)

    def _add_the_odds(self, jet: Array, log_odds: Values) -> None:
        """Turn the jet of log S0 into that of log(odds + S0).

        The gradient of the log of a sum is the mean of the two terms' gradients, by their shares
        of it. Its Hessian is their mean Hessian, plus the variance of their gradients.
        """
        inner = jet[: jets.jet_size(self._inner_slots)]
        value = np.logaddexp(log_odds, inner[VALUE])
        cured = np.exp(log_odds - value)
        can_fail = np.exp(inner[VALUE] - value)
        variance = cured * can_fail
        # Far down its tail, the inner life has no finite derivatives, and needs none.
        outlived = can_fail < 1e-100
        if outlived.any():
            inner[:, outlived] = 0.0
        of_inner = inner.copy()
        inner *= can_fail
        jets.add_outer(inner, of_inner, variance)
        jet[VALUE] = value
        if not self._is_free:
            return
        slot = self._inner_slots
        jet[gradient_at(slot)] = cured
        jet[hessian_at(slot, slot)] = variance
        for other in range(slot):
            jet[hessian_at(other, slot)] = -variance * of_inner[gradient_at(other)]


def terms_for(spec: Spec, span: float) -> Terms:
    """The fastest way that suits the spec. `span` is the data's, where there is a threshold."""
    if spec.cure is not None:
        return CureTerms(spec, span)
    if spec.is_composite and not spec.wrappers and isinstance(spec.time_scale, DifferentiableScale):
        return ScaleTerms(spec)
    if spec.is_composite:
        return GeneralTerms(spec)
    if spec.has_threshold:
        return ThresholdTerms(spec, span)
    return FixedScaleTerms(spec)
