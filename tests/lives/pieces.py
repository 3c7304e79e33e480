"""A time scale and a wrapper that the package does not have, and families made with them."""

from dataclasses import dataclass

import numpy as np
from scipy import special

import censoredmodels as cm
from censoredmodels._lives.time_scales import TimeScale
from censoredmodels._lives.wrappers import Wrapper
from censoredmodels._numeric import log1mexp


class BentLogTime(TimeScale):
    """y = log(t) + bend * t: with it, a Weibull's hazard can fall and then rise."""

    shapes = (cm.laws.Shape("bend", lower=0, starts=(0.01, 0.1, 1)),)

    def value(self, time):
        time = np.maximum(time, 0.0)
        return np.log(time) + self.bend * time

    def log_slope(self, time):
        return np.log(1 / time + self.bend)

    def inverse(self, y):
        """Optional: without it, the time is found by a search."""
        return special.wrightomega(y + np.log(self.bend)) / self.bend


@dataclass
class Accidents(Wrapper):
    """Whatever its age, a unit is also lost to accidents at a steady rate."""

    shapes = (cm.laws.Shape("accidents", lower=0, starts=(0.001, 0.01, 0.1)),)
    rate: float

    def logsf(self, time):
        return self.inner.logsf(time) - self.rate * np.maximum(time, 0.0)

    def logcdf(self, time):
        return log1mexp(self.logsf(time))

    def logpdf(self, time):
        return np.logaddexp(self.inner.log_hazard(time), np.log(self.rate)) + self.logsf(time)


class BentWeibull(cm.Weibull):
    time_scale = BentLogTime()


class WeibullWithAccidents(cm.Weibull):
    wrappers = (Accidents,)
