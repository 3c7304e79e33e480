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
    effects = [theirs.random_effects[lot].iloc[0] for lot in ours.random_effects.index]
    variances = [theirs.random_effects_cov[lot].iloc[0, 0] for lot in ours.random_effects.index]
    assert_allclose(ours.random_effects.effect, effects, atol=1e-5)
    assert_allclose(ours.random_effects.se, np.sqrt(variances), rtol=1e-5)
    # MixedLM profiles sigma out, which leaves the coefficients' errors as they are.
    assert_allclose(ours.bse[:3], theirs.bse_fe, rtol=1e-3)
