"""Bounds and estimates from Nevada tables: python -m tests.studies.warranty

Twelve monthly lots of Weibull lives have 12 months of cover. As in `predictions`, each sample
gives the chance, under the true law, that the future respects a one-sided 95% bound.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import stats

import censoredmodels as cm

from .coverage import recorded

SAMPLES, REPLAYS = 400, 199
MONTHS, AGE = 12, 6
LIFE = stats.weibull_min(1.5, scale=60)
#: The units in each lot, and how the table is read.
PLAN = {
    "20 returns, intervals": (42, "interval"),
    "200 returns, intervals": (420, "interval"),
    "200 returns, exact": (420, "exact"),
}


def nevada_table(shipped, rng):
    chances = np.diff(LIFE.cdf([*range(MONTHS + 1), np.inf]))
    returns = np.full((MONTHS, MONTHS), np.nan)
    for lot in range(MONTHS):
        returns[lot, lot:] = rng.multinomial(shipped, chances)[: MONTHS - lot]
    return pd.DataFrame(returns).assign(lot=range(MONTHS), shipped=shipped)


def figures(shipped, ages, seed):
    """The shape, and the chances that the bounds on the claims and on an aged unit hold."""
    rows = cm.from_nevada(
        nevada_table(shipped, np.random.default_rng(seed)), "lot", "shipped", ages
    )
    results = cm.Weibull(rows[["lower", "upper"]], freq_weights=rows["count"]).fit()
    options = {"alpha": 0.1, "n_sim": REPLAYS, "rng": seed}
    mass = np.ones(1)
    survivors = rows[rows.upper == np.inf]
    for age, units in zip(survivors.lower, survivors["count"], strict=True):
        risk = 1 - LIFE.sf(MONTHS) / LIFE.sf(age)
        mass = np.convolve(mass, stats.binom.pmf(np.arange(units + 1), units, risk))
    _, least, most = results.forecast(MONTHS, max_age=MONTHS, **options).to_numpy(dtype=int)[0]
    ends = results.prediction_interval(given=AGE, **options).to_numpy()[0]
    outlives = LIFE.sf(ends) / LIFE.sf(AGE)
    chances = [mass[least:].sum(), mass[: most + 1].sum(), outlives[0], 1 - outlives[1]]
    return [results.natural_params["shape"], *(100 * np.array(chances))]


def row(name, samples):
    found, told = [], 0
    for seed in range(samples):
        with recorded() as seen:
            found.append(figures(*PLAN[name], seed))
        told += bool(seen)
    shape, *covered = np.mean(found, axis=0)
    error = stats.sem(found)[1:].max()
    cells = "{:.1f} / {:.1f} | {:.1f} / {:.1f}".format(*covered)
    return f"| {name} | {shape:.2f} | {cells} | {error:.1f} | {100 * told / samples:.0f} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(PLAN))
    parser.add_argument("--samples", type=int, default=SAMPLES)
    given = parser.parse_args()
    print(f"| table | mean shape | forecast | aged unit | error | told |\n|{'---|' * 6}")
    for name in given.designs:
        print(row(name, given.samples), flush=True)
