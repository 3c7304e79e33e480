"""A time scale or a wrapper that the package does not have gets effects, ratios and tests."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import InvalidTestWarning

import censoredmodels as cm

from ..lives.pieces import BentWeibull, WeibullWithAccidents

FAMILIES = [BentWeibull, WeibullWithAccidents]
FIXED = {BentWeibull: {"bend": 0.5}, WeibullWithAccidents: {"accidents": 0.2}}


@cache
def lives():
    rng = np.random.default_rng(2)
    x = rng.uniform(-1, 1, 200)
    worn = np.exp(0.5 * x) * rng.weibull(4, 200)
    return pd.DataFrame({"x": x, "time": np.minimum(worn, rng.exponential(4, 200))})


@cache
def fit(family, terms="x"):
    return family.from_formula(f"time ~ {terms}", lives(), fixed=FIXED.get(family)).fit()


@pytest.mark.parametrize("family", FAMILIES)
def test_marginal_effects(family):
    results = fit(family)
    more, less = (results.predict(lives() + h, which="median").mean() for h in (1e-4, -1e-4))
    assert_allclose(results.get_margeff(which="median").margeff, (more - less) / 2e-4, 1e-6)


def test_only_the_ratios_that_are_constant_are_given():
    results = fit(BentWeibull)
    wanted = np.exp(-results.params["x"] / np.exp(results.params["log_sigma"]))
    assert_allclose(results.ratios("hazard").ratio, wanted)
    for family, kind in [
        (BentWeibull, "time"),
        *((WeibullWithAccidents, k) for k in ("time", "hazard")),
    ]:
        with pytest.raises(cm.EstimationError, match="not constant"):
            fit(family).ratios(kind)


@pytest.mark.parametrize("family", FAMILIES)
def test_likelihood_ratios(family):
    assert fit(family).compare_lr_test(fit(family, "1"))[2] == 1
    with pytest.raises(cm.DataError, match="special case"):
        fit(family).compare_lr_test(fit(cm.Weibull, "1"))
    with pytest.warns(InvalidTestWarning, match="edge"):
        family.from_formula("time ~ x", lives()).fit().compare_lr_test(fit(cm.Weibull))
