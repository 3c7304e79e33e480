"""The search for the lowest level of an accelerated test, and for its number of units.

A level's position runs from 0 at use to 1 at the highest stress.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._errors import DataError, EstimationError
from .._numeric import Array
from .._schemes.plans import Plan
from .._schemes.scheme import Scheme, plan_of
from ._expectations import expectations
from ._levels import total_information, variance_at_use
from ._population import NoInformationError, Population

# The positions from which the search may start, and how far it looks from one at a time.
_STARTS = (*np.linspace(0, 0.9, 10).tolist(), 0.95, 0.98)
_REACH = 0.15
# A count such as n // 10 makes the error saw up and down, so this many splits each way are tried.
_NEIGHBOURS = 10
# A scheme may take only some numbers of units. The nearest is sought this far each way.
_FARTHEST_VALID = 100
# Above the log of any variance.
_USELESS = 1000.0


class Level(NamedTuple):
    position: float
    units: int


class Allocation(NamedTuple):
    #: That of the lowest level.
    position: float
    n_low: int
    n_middle: int
    n_high: int

    def levels(self) -> list[Level]:
        low = Level(self.position, self.n_low)
        middle = Level((self.position + 1) / 2, self.n_middle)
        high = Level(1.0, self.n_high)
        return [low, middle, high] if self.n_middle else [low, high]

    def with_low(self, units: int) -> "Allocation":
        return self._replace(n_low=units, n_high=self.n_low + self.n_high - units)


class Allocations:
    """All the ways to run n units, and the log variance that each leaves at use."""

    def __init__(
        self,
        lives_at: Callable[[float], Population],
        names: list[str],
        scheme: Callable[[int], Scheme],
        n: int,
        n_middle: int,
    ) -> None:
        self._lives_at = lives_at
        self._names = names
        self._scheme = scheme
        self._n_middle = n_middle
        #: The units that the lowest and the highest level share.
        self._shared = n - n_middle
        self._gradient = lives_at(0.0).quantile_gradient()
        self._last_refusal = ""
        self._plan = cache(self._plan_for)
        self._information = cache(self._information_of)
        self._at_best_position = cache(self._with_best_position)

    def best(self) -> Allocation:
        best = self._at_best_position(self._start())
        step = max(self._shared // 16, 1)
        while step:
            moved = [self._nearest_valid(best, best.n_low + move) for move in (-step, step)]
            tried = [self._at_best_position(each) for each in moved if each and each != best]
            better = min([best, *tried], key=self._loss)
            if better == best:
                step //= 2
            best = better
        best = self._over_the_teeth(best)
        if self._loss(best) >= _USELESS - 1:
            raise EstimationError(
                "No such test determines every parameter: the information is singular. Let the "
                "scheme see more failures, or take a parameter as known with fixed=."
            )
        return best

    def _over_the_teeth(self, best: Allocation) -> Allocation:
        while True:
            splits = range(best.n_low - _NEIGHBOURS, best.n_low + _NEIGHBOURS + 1)
            others = [best.with_low(units) for units in splits if units != best.n_low]
            # Each is judged at this position, which is nearly its own, and the best few at theirs.
            hopeful = sorted(filter(self._is_valid, others), key=self._loss)[:3]
            better = min([best, *map(self._at_best_position, hopeful)], key=self._loss)
            if better == best:
                return best
            best = better

    def _start(self) -> Allocation:
        """The best on a coarse grid, if each level's information grew with its units."""
        usual = Allocation(0.0, self._shared, self._n_middle, 0)
        first = self._nearest_valid(usual, 2 * self._shared // 3)
        if first is None:
            raise DataError(
                "No split of the units gives every level a valid scheme. The last one tried: "
                f"{self._last_refusal}"
            )
        splits = np.unique(np.linspace(1, self._shared - 1, 21).round().astype(int)).tolist()
        losses = {}
        for position in _STARTS:
            measured = first._replace(position=position)
            per_unit = [self._information(level) / level.units for level in measured.levels()]
            for candidate in map(measured.with_low, splits):
                pairs = zip(per_unit, candidate.levels(), strict=True)
                scaled = [information * level.units for information, level in pairs]
                losses[candidate] = self._loss_of(candidate, scaled)
        best = min(losses, key=losses.__getitem__)
        return self._nearest_valid(best, best.n_low) or first._replace(position=best.position)

    def _with_best_position(self, near: Allocation) -> Allocation:
        def loss_at(position: float) -> float:
            return self._loss(near._replace(position=position))

        low = max(near.position - _REACH, 0.0)
        high = min(near.position + _REACH, 1.0)
        options = {"xatol": 1e-5}
        found = optimize.minimize_scalar(loss_at, bounds=(low, high), options=options).x
        # Such a search never tries an end, and the best test may be one at use.
        position = min([near.position, low, float(found)], key=loss_at)
        moved = near._replace(position=position)
        went_all_the_way = abs(position - near.position) > 0.99 * _REACH
        return self._at_best_position(moved) if went_all_the_way else moved

    def _nearest_valid(self, like: Allocation, n_low: int) -> Allocation | None:
        for distance in range(_FARTHEST_VALID):
            for candidate in (like.with_low(n_low - distance), like.with_low(n_low + distance)):
                if self._is_valid(candidate):
                    return candidate
        return None

    def _is_valid(self, allocation: Allocation) -> bool:
        if min(allocation.n_low, allocation.n_high) < 1:
            return False
        return all(self._plan(level.units) is not None for level in allocation.levels())

    def _plan_for(self, units: int) -> Plan | None:
        try:
            scheme = self._scheme(units)
        except DataError as refusal:
            self._last_refusal = str(refusal)
            return None
        plan = plan_of(scheme)
        if scheme.n != units:
            self._last_refusal = f"scheme({units}) has {scheme.n} units, and must have {units}."
            return None
        return plan

    def _information_of(self, level: Level) -> Array:
        plan = self._plan(level.units)
        assert plan is not None
        return expectations(self._lives_at(level.position), plan, None, None).information

    def _loss(self, allocation: Allocation) -> float:
        return self._loss_of(allocation, [self._information(x) for x in allocation.levels()])

    def _loss_of(self, allocation: Allocation, of_levels: list[Array]) -> float:
        # The coefficients are the location at the highest stress, and its rise from there to use.
        covariates = np.array([[1.0, 1 - level.position] for level in allocation.levels()])
        information = total_information(covariates, of_levels)
        try:
            variance = variance_at_use(information, np.ones(2), self._gradient, self._names)
        except NoInformationError:
            # Too few fail at the lowest level. The slope leads a search up from there.
            return _USELESS - allocation.position
        return float(np.log(variance))
