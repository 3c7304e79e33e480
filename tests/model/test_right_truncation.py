import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess3

import censoredmodels as cm

from ..support import name_of

LAWS = {
    cm.Weibull: lambda location, p: stats.weibull_min(np.exp(-p), scale=np.exp(location)),
    cm.Normal: lambda location, p: stats.norm(location, np.exp(p)),
    cm.Gamma: lambda location, p: stats.gamma(np.exp(p), scale=np.exp(location)),
}


@pytest.mark.parametrize("late", [False, True], ids=["alone", "with entry"])
@pytest.mark.parametrize("family", LAWS, ids=name_of)
def test_every_kind_of_row_is_conditioned_on_its_window(family, late):
    rng, truth = np.random.default_rng(1), np.array([2, 0.3, 1.0 if family is cm.Gamma else -0.7])
    x, kind = rng.normal(size=300), np.arange(300) % 6
    dist = LAWS[family](truth[0] + truth[1] * x, truth[2])
    low, high = late * rng.uniform(0, 0.2, 300) * (x > 0), rng.uniform(0.7, 1, 300).round(1)
    entry, cutoff = dist.ppf(low), dist.ppf(high)
    p = rng.uniform(low, high)
    life, before, after = (dist.ppf(u) for u in (p, (3 * p + low) / 4, (3 * p + high) / 4))
    lower = np.select([kind == 0, kind < 3], [dist.ppf(0), before], life)
    upper = np.select([kind == 1, kind < 3], [np.inf, after], life)

    def loglike(params):
        dist = LAWS[family](params[0] + params[1] * x, params[2])
        chance = dist.cdf(np.minimum(upper, cutoff)) - dist.cdf(np.maximum(lower, entry))
        chance = np.where(kind < 3, chance, dist.pdf(life))
        return np.log(chance / (dist.cdf(cutoff) - dist.cdf(entry))).sum()

    frame = pd.DataFrame({"a": lower, "b": upper, "x": x, "entry": entry, "cutoff": cutoff})
    results = family.from_formula(
        "Interval(a, b) ~ x", frame, entry="entry" if late else None, right_truncation="cutoff"
    ).fit()
    search = optimize.minimize(lambda p: -loglike(p), truth, method="Nelder-Mead", tol=1e-7)
    assert_allclose(results.params, search.x, atol=1e-5)
    assert_allclose(results.llf, -search.fun, atol=1e-8)
    errors = np.sqrt(np.diag(np.linalg.inv(-approx_hess3(search.x, loglike, 1e-3))))
    assert_allclose(results.bse, errors, rtol=1e-4)


def test_right_truncation_mirrors_late_entry():
    values = stats.truncnorm(-np.inf, 0.8).rvs(80, random_state=2)
    right = cm.Normal(values, right_truncation=0.8).fit()
    left = cm.Normal(-values, entry=np.full(80, -0.8)).fit()
    assert_allclose([*right.params, *right.bse], [*left.params * [-1, 1], *left.bse])


def test_replays_stay_inside_the_window():
    values = stats.truncnorm(-np.inf, 0.5).ppf((np.arange(300) + 0.5) / 300)
    results = cm.Normal(values, right_truncation=0.5).fit()
    assert results.gof(n_sim=49, rng=0).pvalue > 0.5
    assert cm.Normal(values).fit().gof(n_sim=49, rng=0).pvalue == 0.02
    # Replays of the whole normal would give about a third of these errors.
    replayed = cm.Normal(values, right_truncation=0.5).fit(
        cov_type="bootstrap", cov_kwds={"n_sim": 200, "rng": 0}
    )
    assert_allclose(replayed.bse, results.bse, rtol=0.3)


def test_a_value_beyond_its_limit_is_refused():
    with pytest.raises(cm.DataError, match="right_truncation"):
        cm.Weibull([1.0, 2.0, 5.0], right_truncation=4)


def test_data_that_only_rise_towards_the_limit_have_no_estimate():
    with pytest.raises(cm.EstimationError):
        cm.Exponential(np.linspace(0.05, 1, 30) ** 0.5, right_truncation=1).fit()
