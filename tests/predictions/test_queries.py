"""The units, limits and shape of a request for predictions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censoredmodels as cm

from ..support import weibull_of_motors


@pytest.mark.parametrize("which", ["observed_mean", "uncensored_mean", "uncensored_prob"])
def test_each_side_of_a_ratio_has_its_own_limits(which):
    rng = np.random.default_rng(4)
    data = pd.DataFrame({"x": rng.normal(size=80), "limit": rng.choice([0.0, 0.8], 80)})
    data["y"] = 1 + data.x + rng.normal(size=80)
    results = cm.Normal.from_formula("y ~ x", data, left="limit").fit()
    top, base = {"x": [1.0, 2.0], "limit": [0.0, 0.3]}, {"x": [0.0], "limit": [0.8]}
    above, below = (results.predict(units, which=which).to_numpy() for units in (top, base))
    assert_allclose(results.predict(top, which=which, ratio_to=base), above / below)
    # Units that name no limit take those that they are compared with.
    shared = results.predict(top | {"x": [0.0, 0.0]}, which=which).to_numpy()
    assert_allclose(results.predict(top, which=which, ratio_to={"x": [0.0]}), above / shared)


def test_a_large_table_is_found_in_parts_and_a_huge_one_refused():
    results = weibull_of_motors().fit()
    temps, times = np.linspace(150, 220, 700), np.linspace(10, 9000, 800)
    table = results.predict({"temp": temps}, which="sf", t=[times])
    scales = np.exp(results.params["Intercept"] + results.params["temp"] * temps)
    shape = results.natural_params["shape"]
    assert_allclose(table, stats.weibull_min.sf(times, shape, scale=scales[:, None]), rtol=1e-8)
    many = {"temp": np.linspace(150, 220, 20_000)}
    with pytest.raises(cm.DataError, match="400,000,000 cells, and predict takes at most"):
        results.predict(many, which="sf", t=[np.arange(20_000)])
    with pytest.raises(cm.DataError, match="get_prediction takes at most"):
        results.get_prediction(many, which="sf", t=[times])
