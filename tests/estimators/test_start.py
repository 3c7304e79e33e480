import numpy as np
import pytest
from numpy.testing import assert_allclose

import censoredmodels as cm


@pytest.mark.parametrize("family", [cm.Weibull, cm.ExtremeValue])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_profiled_start_is_the_peak_that_the_general_steps_reach(family, unit):
    fans = cm.datasets.load_genfan()
    model = family(unit * fans.hours, status=fans.status, freq_weights=1 + fans.index % 3)
    quick, general = model.fit(), model.fit(start_params="rank")
    assert quick.mle_retvals["iterations"] == 0 < general.mle_retvals["iterations"]
    assert_allclose(quick.params, general.params, rtol=1e-9)


def test_a_thinned_start_sees_every_level_of_a_table_that_cycles():
    # A stride of 3 rows would meet one level only, and the search would start afresh.
    level = np.arange(48_003) % 3
    life = np.random.default_rng(0).weibull(2, len(level)) * np.exp(level)
    results = cm.Weibull(life, np.eye(3)[level]).fit()
    assert results.mle_retvals["iterations"] <= 3
