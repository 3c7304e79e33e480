"""Fits with a random intercept, against MixedLM and against brute-force integration."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import censoredmodels as cm

from .support import fitted, lots


def test_uncensored_normal_data_give_the_fit_of_mixedlm():
    data = lots([1, 2, 3, 5, 8, 40] * 4, stop=np.inf, family=cm.Normal)
    ours = fitted(data, cm.Normal, "time ~ x + w")
    theirs = smf.mixedlm("time ~ x + w", data, groups="lot").fit(reml=False, gtol=1e-9)
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-6)
    assert_allclose(ours.params[:3], theirs.fe_params, atol=1e-6)
    spreads = np.sqrt([theirs.scale, theirs.cov_re.iloc[0, 0]])
    assert_allclose(ours.natural_params, spreads, rtol=1e-5)
