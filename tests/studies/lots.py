"""Intervals, bounds and tests with a random intercept: python -m tests.studies.lots

The lots hold Weibull lives of shape 2, censored at one time. Half of the lots are treated.
"""

import argparse
from typing import NamedTuple

import numpy as np

import censoredmodels as cm

from .coverage import recorded, tails
from .designs import Design, censored_at, weibull

SLOPE, STOP, HORIZON, SEED = 0.4, 1.5, 1.0, 2024


class Lots(NamedTuple):
    count: int
    size: int
    group_sd: float

    @property
    def lot(self):
        return np.arange(self.count).repeat(self.size)

    @property
    def exog(self):
        return np.column_stack([np.ones(len(self.lot)), self.lot % 2])

    def scales(self, rng):
        """Of each lot's lives."""
        treated = np.arange(self.count) % 2
        return np.exp(SLOPE * treated + self.group_sd * rng.normal(size=self.count))

    def lives(self, scales, rng):
        return scales[self.lot] * weibull(rng, len(self.lot))

    def model(self, lives):
        return censored_at(cm.Weibull, lives, STOP, self.exog, random_intercept=self.lot)

    def design(self):
        def draw(rng):
            return self.model(self.lives(self.scales(rng), rng))

        truth = np.array([0.0, SLOPE, np.log(0.5), np.log(self.group_sd)])
        return Design(cm.Weibull, truth, draw, (1.0, 0.0), spread="log_group_sd")


DESIGNS = {
    "10 lots of 6": Lots(10, 6, 0.5),
    "50 lots of 4": Lots(50, 4, 0.5),
    "10 lots of 6, small spread": Lots(10, 6, 0.2),
    # Too large to replay, with just enough lots for the profile to go unwarned.
    "250 lots of 5": Lots(250, 5, 0.5),
}


def percentages(missed):
    return "{:.1f} / {:.1f}".format(*100 * missed)


def intervals(lots, samples, replays, method="auto"):
    """The unwarned misses on each side, for the treatment's slope and for group_sd."""
    only = ("slope", "spread")
    missed, told, used = tails(lots.design(), method, samples, SEED, only, replays)
    return [", ".join(used), *(percentages(missed[name]) for name in only), f"{100 * told:.0f}"]


def wald(lots, samples, replays):
    return intervals(lots, samples, replays, "wald")


def bounds(lots, samples, replays):
    """How often a 90% bound lies above and below a new lot's life, the first lot's, and a count."""
    rng = np.random.default_rng(SEED)
    missed = np.zeros((3, 2))
    for number in range(samples):
        scales = lots.scales(rng)
        lives = lots.lives(scales, rng)
        with recorded():
            results = lots.model(lives).fit()
            asked = {"alpha": 0.1, "n_sim": replays, "rng": number}
            tables = [
                results.prediction_interval([[1, 0]], **asked),
                results.prediction_interval([[1, 0]], group=0, **asked),
            ]
            if (lives > STOP).any():
                tables.append(results.forecast(HORIZON, **asked))
        futures = [
            lots.scales(rng)[0] * weibull(rng, None),
            scales[0] * weibull(rng, None),
            np.sum((lives > STOP) & (lives <= STOP + HORIZON)),
        ]
        for tally, table, future in zip(missed, tables, futures, strict=False):
            tally += [table.lower.iloc[0] > future, table.upper.iloc[0] < future]
    return [percentages(tally / samples) for tally in missed]


def tests(lots, samples, replays):
    """How often 5% tests reject: that of fit, and with no spread that of the random term."""
    rng = np.random.default_rng(SEED)
    rejected = np.zeros(2)
    for number in range(samples):
        with recorded():
            of_fit = lots.design().draw(rng).fit().gof("ad", replays, number).pvalue
            lives = lots.lives(lots._replace(group_sd=0.0).scales(rng), rng)
            ordinary = censored_at(cm.Weibull, lives, STOP, lots.exog).fit()
            of_term = lots.model(lives).fit().compare_lr_test(ordinary)[1]
        rejected += np.array([of_fit, of_term]) <= 0.05
    return [f"{share:.1f}" for share in 100 * rejected / samples]


STUDIES = {study.__name__: study for study in (intervals, wald, bounds, tests)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", default="intervals", choices=STUDIES)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--samples", type=int, default=600)
    parser.add_argument("--replays", type=int, default=79)
    given = parser.parse_args()
    for name in given.designs:
        cells = STUDIES[given.study](DESIGNS[name], given.samples, given.replays)
        print(f"| {' | '.join([name, *cells])} |", flush=True)
