"""The life of a unit that fails by the first of some independent modes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from .. import laws
from .._numeric import Array, Pair, Values, find_root, log1mexp
from .incidence import SPACINGS, enough_nodes, nodes_between
from .law_on_scale import LawOnScale
from .life import Life, Support
from .time_scales import LOG_TIME

#: The law whose probability paper a system is drawn on: Weibull's, whatever its modes are.
PAPER = laws.SmallestExtremeValue()


def _log_sum(logs: Iterable[Array]) -> Array:
    return reduce(np.logaddexp, logs)


@dataclass(eq=False)
class FirstOf(Life):
    """The hazards of its modes add up."""

    modes: list[Life]
    #: The places of the modes whose failures `log_incidence` counts.
    counted: tuple[int, ...] = ()

    @cached_property
    def core(self) -> LawOnScale:
        """An exponential life of about the same length."""
        log_rate = _log_sum(-np.log(mode.time_at(np.array(1.0))) for mode in self.modes)
        return LawOnScale(PAPER, LOG_TIME, -log_rate, 1.0)

    @property
    def support(self) -> Support:
        return Support(np.zeros(()), reduce(np.minimum, (mode.support.end for mode in self.modes)))

    def others(self, place: int) -> list[Life]:
        return self.modes[:place] + self.modes[place + 1 :]

    def logsf(self, time: Values) -> Array:
        return reduce(np.add, (mode.logsf(time) for mode in self.modes))

    def logcdf(self, time: Values) -> Array:
        logsf = self.logsf(time)
        # Far down, where the survival rounds to 1, the modes' chances add up.
        is_far = logsf > -1e-17
        if not is_far.any():
            return log1mexp(logsf)
        added = _log_sum(mode.logcdf(time) for mode in self.modes)
        return np.where(is_far, added, log1mexp(logsf))

    def log_hazard(self, time: Values) -> Array:
        return _log_sum(mode.log_hazard(time) for mode in self.modes)

    def logpdf(self, time: Values) -> Array:
        logsf = self.logsf(time)
        return np.where(logsf == -np.inf, -np.inf, self.log_hazard(time) + logsf)

    def log_hazard_between(self, age: Values, time: Values) -> Array:
        return _log_sum(mode.log_hazard_between(age, time) for mode in self.modes)

    def time_at(self, hazard: Values, origin: Values = 0.0) -> Array:
        """The search starts where the first mode alone has met that hazard, which is close."""
        latest = reduce(np.minimum, (mode.time_at(hazard) for mode in self.modes))
        is_inside = (latest > 0) & (latest < np.inf) & (hazard < np.inf)
        target = np.where(is_inside, np.log(hazard), np.nan)

        def excess(log_time: Array) -> Pair:
            time = np.exp(log_time)
            log_met = np.log(self.cumulative_hazard(time))
            return log_met - target, np.exp(log_time + self.log_hazard(time) - log_met)

        log_time = find_root(excess, np.where(is_inside, np.log(latest), 0.0))
        return np.where(is_inside, np.exp(log_time), latest) - origin

    def log_incidence(self, low: Values, high: Values) -> Array:
        """The log of the chance to fail by a `counted` mode after `low` and by `high`.

        It always takes the finest rule, so that it is a smooth function of the parameters.
        """
        return _log_sum(
            nodes_between(self.modes[i], self.others(i), low, high, SPACINGS[-1]).log_total()
            for i in self.counted
        )

    def shares_at(self, time: Array) -> Array:
        """The chance that a failure at this time is of each mode, on a last axis."""
        return _normalised([mode.log_hazard(time) for mode in self.modes])

    def shares_between(self, low: Array, high: Array) -> Array:
        """The same for a failure that lies in an interval."""
        chances = [
            enough_nodes(mode, self.others(place), low, high).log_total()
            for place, mode in enumerate(self.modes)
        ]
        return _normalised(chances)


def _normalised(logs: list[Array]) -> Array:
    """Equal shares where a failure is impossible, as in the padding of a batch."""
    stacked = np.stack(np.broadcast_arrays(*logs), axis=-1)
    shares = np.exp(stacked - np.logaddexp.reduce(stacked, axis=-1, keepdims=True))
    return np.where(np.isnan(shares).any(-1, keepdims=True), 1 / len(logs), shares)
