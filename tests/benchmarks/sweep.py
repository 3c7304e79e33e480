"""Every public call with its defaults, on 100 rows: python -m tests.benchmarks.sweep

It lists each model's slowest call, and all that take over 30 seconds, or over 200 times as long as
for a plain Weibull.
"""

import argparse
import pickle
import signal
import time
import warnings
from typing import NamedTuple

import matplotlib
import matplotlib.pyplot as plt
from scipy import stats

import censoredmodels as cm

from ..every_model import FAMILIES, OPTIONS, WIDER

MODELS = FAMILIES | OPTIONS | WIDER
ROWS, MOST_SECONDS, MOST_TIMES = 100, 30, 200
UNIT = {"x": [0.5], "entry": [0.0]}


def drawn(name, *arguments):
    def draw(results):
        getattr(cm.graphics, name)(results, *arguments)
        plt.close("all")

    return draw


CALLS = {
    "fit": lambda results: results.model.fit(),
    "summary": lambda results: results.summary(),
    "llr": lambda results: results.llr,
    "wald_test_terms": lambda results: results.wald_test_terms(),
    "predict": lambda results: results.predict(),
    "get_prediction": lambda results: results.get_prediction().summary_frame(),
    "get_distribution": lambda results: results.get_distribution().median(),
    "ratios": lambda results: results.ratios(),
    "get_margeff": lambda results: results.get_margeff(),
    "residuals": lambda results: results.residuals(),
    "get_influence": lambda results: results.get_influence(),
    "compare": lambda results: cm.compare([results]),
    "save": lambda results: pickle.loads(pickle.dumps(results)),
    "stress_strength": lambda results: cm.stress_strength(
        stats.norm(3), results, strength_exog=UNIT
    ),
    "bootstrap": lambda results: results.bootstrap(),
    "gof": lambda results: results.gof(),
    "prediction_interval": lambda results: results.prediction_interval(UNIT),
    "forecast": lambda results: results.forecast(3.0),
    "predict_unobserved": lambda results: results.predict_unobserved(),
    "plot_probability": drawn("plot_probability"),
    "plot_survival": drawn("plot_survival"),
    "plot_hazard": drawn("plot_hazard"),
    "plot_life_stress": drawn("plot_life_stress", "x"),
    "plot_residuals": drawn("plot_residuals"),
    "plot_profile": drawn("plot_profile"),
}


class Timing(NamedTuple):
    model: str
    call: str
    seconds: float
    #: Over the time of a plain Weibull.
    ratio: float

    @property
    def is_too_slow(self):
        return self.seconds >= MOST_SECONDS or self.ratio > MOST_TIMES

    def __str__(self):
        seconds = f"over {MOST_SECONDS}" if self.seconds >= MOST_SECONDS else f"{self.seconds:.3g}"
        return f"| {self.model} | `{self.call}` | {seconds} | {self.ratio:.0f}x |"


class OutOfTime(BaseException):
    """Not an Exception, so that nothing on the way takes it for a failure of its own."""


def stop(*_):
    raise OutOfTime


def seconds_of(call, results):
    """The time, up to the limit; None if the call is refused."""
    signal.signal(signal.SIGALRM, stop)
    signal.setitimer(signal.ITIMER_REAL, MOST_SECONDS)
    start = time.perf_counter()
    try:
        call(results)
    except (cm.DataError, cm.EstimationError):
        return None
    except OutOfTime:
        return float(MOST_SECONDS)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return time.perf_counter() - start


def times_of(model, calls):
    results = MODELS[model]("time ~ x", ROWS).fit()
    return {name: seconds_of(CALLS[name], results) for name in calls}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="*", default=list(MODELS), choices=list(MODELS))
    parser.add_argument("--calls", nargs="*", default=list(CALLS), choices=list(CALLS))
    given = parser.parse_args()
    matplotlib.use("Agg")
    warnings.simplefilter("ignore")
    # The first round pays for the imports.
    times_of("Weibull", given.calls)
    plain = times_of("Weibull", given.calls)
    print("| model | call | seconds | over a Weibull's |\n|---|---|---|---|")
    for model in given.models:
        timings = [
            Timing(model, call, seconds, seconds / plain[call])
            for call, seconds in times_of(model, given.calls).items()
            if seconds is not None
        ]
        slowest = max(timings, key=lambda timing: timing.seconds, default=None)
        for timing in timings:
            if timing.is_too_slow or timing is slowest:
                print(timing, flush=True)


if __name__ == "__main__":
    main()
