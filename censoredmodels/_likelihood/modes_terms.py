"""The jets of rows that fail by the first of several modes, from the jets of each mode."""

from typing import NamedTuple

import numpy as np

from .._lives.incidence import enough_nodes
from .._numeric import Array, Values
from .._rows.rows import EXACT, LEFT, RIGHT
from .jets import VALUE, add_outer, gradient_at, hessian_at, jet_size, log_difference
from .modes_spec import ModesSpec
from .spec import LOCATION, LOG_SIGMA
from .terms import FixedScaleTerms, Segment, Terms, jet_predictors

# An interval this short, as a share of its end, is a point with a width.
_POINT = 1e-6


class _Times(NamedTuple):
    """Times, (rows, points), and the predictors that go with them."""

    time: Array
    predictors: list[Values]

    def of_rows(self, which: Array) -> "_Times":
        # A predictor with a single axis is shared by all rows.
        own = [np.asarray(x)[which] if np.ndim(x) == 2 else x for x in self.predictors]
        return _Times(self.time[which], own)

    def at(self, time: Array) -> "_Times":
        return _Times(time, self.predictors)


class ModesTerms(Terms):
    """A survivor outlives every mode, and a failure has the hazard of its own as well."""

    spec: ModesSpec

    def __init__(self, spec: ModesSpec) -> None:
        super().__init__(spec)
        self._of_modes = [FixedScaleTerms(mode) for mode in spec.modes]
        self._in_jet = jet_predictors(spec.free)

    def position(self, time: Array, centre: Array | None) -> Array:
        return time

    def fill(self, jet: Array, rows: Segment) -> None:
        times = _Times(rows.position, rows.predictors)
        shares = rows.modes
        if shares is None:
            # The windows of truncation: the unit fails by any mode.
            shares = np.eye(len(self._of_modes) + 1)[-1][:, None, None]
        if rows.kind == RIGHT:
            jet[:] = self._survival(times)
        elif rows.kind == EXACT:
            jet[:] = self._failure(times, shares)
        elif rows.kind == LEFT:
            jet[:] = self._inspected(times.at(np.zeros_like(rows.position)), rows.position, shares)
        else:
            jet[:] = self._inspected(times, rows.upper, shares)

    def _blank(self, times: _Times) -> Array:
        return np.zeros((jet_size(len(self._in_jet)), *times.time.shape))

    def _own_jet(self, mode: int, kind: int, times: _Times) -> Array:
        """The jet of a mode's log density or log survival, in its own slots."""
        terms = self._of_modes[mode]
        predictors = times.predictors[self.spec.places[mode]]
        y = terms.position(times.time, None)
        jet = np.empty((jet_size(len(jet_predictors(terms.spec.free))), *y.shape))
        terms.fill(jet, Segment(kind, y, y, y, predictors, np.exp(-predictors[LOG_SIGMA])))
        if kind == EXACT:
            jet[VALUE] += terms.spec.held_scale.log_slope(times.time)
        return jet

    def _add(self, jet: Array, own: Array, mode: int, times: _Times) -> None:
        """Add a mode's own jet to one that has the slots of all modes."""
        start = self.spec.places[mode].start
        spec = self.spec.modes[mode]
        # Only the first mode's location and log sigma keep a jet's special first two slots.
        factors: dict[int, Values] = {}
        if mode > 0:
            factors = {LOCATION: -np.exp(-times.predictors[start + LOG_SIGMA]), LOG_SIGMA: -1.0}
        own_slots = {i: jet_predictors(spec.free).index(i) for i in spec.free}
        slots = {i: self._in_jet.index(start + i) for i in spec.free}
        jet[VALUE] += own[VALUE]
        for i in spec.free:
            jet[gradient_at(slots[i])] += own[gradient_at(own_slots[i])] * factors.get(i, 1.0)
            for j in (j for j in spec.free if j <= i):
                second = own[hessian_at(own_slots[i], own_slots[j])]
                factor = factors.get(i, 1.0) * factors.get(j, 1.0)
                jet[hessian_at(slots[i], slots[j])] += second * factor

    def _survival(self, times: _Times) -> Array:
        jet = self._blank(times)
        for mode in range(len(self._of_modes)):
            self._add(jet, self._own_jet(mode, RIGHT, times), mode, times)
        return jet

    def _failure(self, times: _Times, shares: Array) -> Array:
        """`shares` are those of each mode and then of an unknown one, along the first axis."""
        jet = self._blank(times)
        unknown = shares[-1]
        hazards = []
        for mode in range(len(self._of_modes)):
            survival = self._own_jet(mode, RIGHT, times)
            hazard = self._own_jet(mode, EXACT, times) - survival
            self._add(jet, survival + _share_of(hazard, shares[mode]), mode, times)
            if unknown.any():
                hazards.append(self._blank(times))
                self._add(hazards[-1], hazard, mode, times)
        if hazards:
            jet += _share_of(_log_sum(np.stack(hazards, axis=1)), unknown)
        return jet

    def _inspected(self, lower: _Times, upper: Array, shares: Array) -> Array:
        """Failures that lie between two times; each mode is worked out only for its own rows."""
        jet = self._blank(lower)
        shares = np.broadcast_to(shares, (len(shares), len(upper), shares.shape[2]))
        for mode, share in enumerate(shares):
            rows = np.flatnonzero(share.any(1))
            if not rows.size:
                continue
            if mode < len(self._of_modes):
                term = self._by_mode_between(mode, lower.of_rows(rows), upper[rows])
            else:
                term = self._by_any_between(lower.of_rows(rows), upper[rows])
            jet[:, rows] += _share_of(term, share[rows])
        return jet

    def _by_any_between(self, lower: _Times, upper: Array) -> Array:
        near = np.where(lower.time > 0, self._survival(lower), 0.0)
        jet = log_difference(near, self._survival(lower.at(upper)))
        width = upper - lower.time
        is_point = width < _POINT * upper
        if not is_point.any():
            return jet
        any_mode = np.eye(len(self._of_modes) + 1)[-1]
        at_middle = self._failure(lower.at(upper - width / 2), any_mode)
        at_middle[VALUE] += np.log(width)
        return np.where(is_point, at_middle, jet)

    def _by_mode_between(self, mode: int, lower: _Times, upper: Array) -> Array:
        """The integral of the jets of failures at the nodes of a rule, which do not move."""
        life = self.spec.life(lower.predictors)
        nodes = enough_nodes(life.modes[mode], life.others(mode), lower.time, upper)
        n_nodes, n_rows, n_points = nodes.time.shape
        # The nodes are laid out as so many more rows.
        of_nodes = lower.of_rows(np.tile(np.arange(n_rows), n_nodes))
        of_nodes = of_nodes.at(nodes.time.reshape(-1, n_points))
        terms = self._blank(of_nodes)
        for each in range(len(self._of_modes)):
            kind = EXACT if each == mode else RIGHT
            self._add(terms, self._own_jet(each, kind, of_nodes), each, of_nodes)
        terms = terms.reshape(-1, n_nodes, n_rows, n_points)
        terms[VALUE] = nodes.log_term
        # A node that has underflowed to time 0 has no derivatives, and adds nothing.
        terms[VALUE][~(nodes.time > 0)] = -np.inf
        return _log_sum(terms)


def _share_of(jet: Array, share: Array) -> Array:
    """A share of 0 takes nothing, even of what is infinite."""
    return np.where(share > 0, share * jet, 0.0)


def _log_sum(terms: Array) -> Array:
    """The jet of the log of a sum, from those of the logs of its terms along the second axis.

    Its gradient is the mean of theirs, by their shares of the sum. Its Hessian is their mean
    Hessian, plus the covariance of their gradients.
    """
    total = np.logaddexp.reduce(terms[VALUE])
    shares = np.exp(terms[VALUE] - total)
    terms = np.where(shares > 1e-30, terms, 0.0)
    mean = (terms * shares).sum(1)
    add_outer(terms, terms - mean[:, None], np.ones(1))
    jet = (terms * shares).sum(1)
    jet[VALUE] = total
    return jet
