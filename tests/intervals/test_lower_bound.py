import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import censoredmodels as cm

from ..support import TRUTHS, name_of, population, weibull_of_motors


@pytest.mark.parametrize("family", TRUTHS, ids=name_of)
def test_the_lower_bound_with_no_failure(family):
    location = next(p.name for p in family.parameters if p.of == "location")
    fixed = {name: value for name, value in TRUTHS[family].items() if name != location}
    entry, short, long = population(family).ppf([0.05, 0.2, 0.4])
    options = {"freq_weights": [7, 5], "entry": [-np.inf, entry], "fixed": fixed}
    model = family([short, long], status=[0, 0], **options)
    with pytest.raises(cm.EstimationError, match="lower_bound"):
        model.fit()
    bound = model.lower_bound(0.1)
    assert_allclose(bound.sf(short) ** 7 * (bound.sf(long) / bound.sf(entry)) ** 5, 0.1)
    timed = family([], scheme=cm.TypeI(20, long), fixed=fixed).lower_bound()
    assert_allclose(timed.sf(long) ** 20, 0.05)


def test_the_textbook_lower_bounds():
    timed = cm.Exponential([400], scheme=cm.TypeI(20, 1000)).lower_bound()
    assert_allclose(timed.mean(), 2 * 19_400 / stats.chi2(4).ppf(0.95))
    assert round(timed.mean()) == 4089
    squares, known = 3**2 + 9 * 5**2, {"fixed": {"shape": 2}}
    for model, freedom in (
        (cm.Weibull([3, 5], scheme=cm.TypeII(10, 2), **known), 4),
        (cm.Weibull([3, 5], scheme=cm.HybridTypeI(10, 2, 8), **known), 4),
        (cm.Weibull([3, 5], removals=[0, 8], **known), 4),
        (cm.Weibull(["3", "5", "5+"], freq_weights=[1, 1, 8], **known), 6),
    ):
        scale = model.lower_bound().isf(np.exp(-1))
        assert_allclose(scale**2, 2 * squares / stats.chi2(freedom).ppf(0.95))


def test_the_lower_bound_of_other_laws_with_failures():
    values = np.array([4.0, 6.5, 5.2])
    bound = cm.Normal(values, fixed={"scale": 2}).lower_bound()
    assert_allclose(bound.mean(), values.mean() - stats.norm.ppf(0.95) * 2 / np.sqrt(3))
    inspected = cm.LogNormal(["<5", "5+"], freq_weights=[1, 19], fixed={"sigma": 0.5})
    share = optimize.brentq(lambda p: stats.binom.cdf(1, 20, p) - 0.05, 0.01, 0.9)
    assert_allclose(inspected.lower_bound(n_sim=19_999).cdf(5), share, rtol=0.03)
    for model, remedy in (
        (cm.Weibull(["5+"]), "fixed={'shape'"),
        (weibull_of_motors(), "conf_int"),
    ):
        with pytest.raises(cm.EstimationError, match=remedy):
            model.lower_bound()
