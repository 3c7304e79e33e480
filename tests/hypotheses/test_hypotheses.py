import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import InvalidTestWarning

import censoredmodels as cm

from ..support import motors, weibull_of_motors


def test_whatever_takes_clustered_units_as_independent_says_so():
    results = weibull_of_motors().fit(cov_type="cluster", cov_kwds={"groups": "rig"})
    with pytest.warns(InvalidTestWarning, match="wald_test"):
        assert results.llr_pvalue == weibull_of_motors().fit().llr_pvalue
    with pytest.warns(InvalidTestWarning, match="clusters"):
        results.gof(n_sim=19)
    for method in ("profile", "calibrated", "exact"):
        with pytest.raises(cm.EstimationError, match="cluster"):
            results.conf_int(method=method)


def test_combined_terms_hold_only_what_the_user_named():
    data = motors().rename(columns={"temp": "t", "batch": "g", "hot": "s"})
    results = cm.Weibull.from_formula(
        "time ~ t + g", data, status="status", scale_formula="~ s"
    ).fit()
    table = results.wald_test_terms(combine_terms=["t", "g", "s", "log_sigma"]).table
    assert table["df_constraint"].tolist()[-4:] == [1, 2, 1, 2]
    assert_allclose(table["statistic"].iloc[-4], results.tvalues["t"] ** 2)
    with pytest.raises(cm.DataError, match="none of"):
        results.wald_test_terms(combine_terms=["sigma"])


def test_the_pvalue_of_a_skew_holds_its_level_at_zero():
    rng, fixed = np.random.default_rng(0), {"loc": 0, "scale": 1}
    samples = cm.distributions.double_rayleigh().rvs((300, 200), random_state=rng)
    pvalues = np.array([cm.SkewDoubleRayleigh(x, fixed=fixed).fit().pvalues[0] for x in samples])
    assert stats.kstest(pvalues, "uniform").pvalue > 0.001
    assert (pvalues < 0.05).sum() <= stats.binom.isf(0.001, 300, 0.05)


def test_wald_tests_of_a_skew_near_zero_warn():
    x = pd.Series(cm.distributions.skew_double_rayleigh(1).rvs(200, random_state=1))
    results = cm.SkewDoubleRayleigh(x, fixed={"loc": 0}).fit()
    for test in (results.t_test, results.wald_test, results.f_test):
        with pytest.warns(InvalidTestWarning, match="compare_lr_test"):
            test("skew = 0")
        test("skew = 1")
        test("log_sigma = 0")
    assert results.wald_test_terms().table.loc["skew", "pvalue"] == results.pvalues["skew"]
    assert "Wald theory does not hold for a skew" in str(results.summary())
