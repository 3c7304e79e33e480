"""A likelihood-ratio test knows a special case, however either model is spelled."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import InvalidTestWarning

import censoredmodels as cm

from ..effects.support import as_an_earlier_release_saved, units, without_data

SCIPY_WEIBULL = cm.family(stats.weibull_min)


def fit(family, terms="1", **options):
    return family.from_formula(f"time ~ {terms}", units(), **options).fit()


def spelled(family, terms="1", **options):
    return family, terms, options


def name_of(model):
    return f"{model[0].__name__} {model[1]} {model[2] or ''}"


def with_and_without_data(large, small):
    large, small = (fit(family, terms, **options) for family, terms, options in (large, small))
    return [(large, small), (without_data(large), small), (large, without_data(small))]


NESTED = [
    (spelled(cm.Weibull, "0 + g + x"), spelled(cm.Weibull, "C(g, Helmert)")),
    (spelled(cm.Weibull, "C(g, Sum)"), spelled(cm.Exponential, "I(g == 'a')")),
    (spelled(cm.Weibull, "x", scale_formula="0 + g"), spelled(cm.Weibull, "x")),
    (spelled(cm.Weibull, "x"), spelled(cm.Weibull, offset="x")),
    (spelled(cm.Weibull, offset="x"), spelled(cm.Weibull, offset="x", fixed={"scale": 2})),
    (spelled(cm.Weibull, "d", offset="x"), spelled(cm.Rayleigh, offset="x")),
    (spelled(cm.Weibull, "0 + x + d"), spelled(cm.Exponential, "0 + x")),
    (spelled(cm.Exponential, "x"), spelled(cm.Gamma, fixed={"shape": 1})),
    (spelled(cm.Weibull, "x"), spelled(cm.Gamma, "x", fixed={"shape": 1})),
    (spelled(cm.Weibull, "x"), spelled(cm.GeneralizedGamma, fixed={"q": 1})),
    (spelled(cm.LogNormal, "x"), spelled(cm.GeneralizedGamma, fixed={"q": 0})),
    (spelled(cm.Weibull, "x"), spelled(cm.Weibull, threshold=True, fixed={"threshold": 0})),
    (spelled(cm.Weibull, "x"), spelled(SCIPY_WEIBULL)),
    (spelled(SCIPY_WEIBULL, "x"), spelled(cm.Rayleigh, "x")),
    (spelled(SCIPY_WEIBULL, "x", ancillary={"c": "d"}), spelled(cm.Weibull, scale_formula="d")),
    (spelled(cm.family(stats.exponweib), "x"), spelled(cm.Weibull, "x")),
    (
        spelled(cm.GeneralizedGamma, "g", scale_formula="g", ancillary={"q": "0 + g"}),
        spelled(cm.Gamma, ancillary={"shape": "g"}),
    ),
]
NOT_NESTED = [
    (spelled(cm.Weibull, "g + x"), spelled(cm.Weibull, "d")),
    (spelled(cm.Weibull, "g + x"), spelled(cm.Weibull, scale_formula="d")),
    (spelled(cm.Weibull, "0 + x + d"), spelled(cm.Exponential)),
    (spelled(cm.Weibull, "0 + x + d", fixed={"shape": 2}), spelled(cm.Rayleigh, "0 + x")),
    (spelled(cm.Weibull, "g"), spelled(cm.Weibull, offset="k")),
    (spelled(cm.Weibull, offset="x"), spelled(cm.Exponential, offset="k")),
    (spelled(cm.Exponential, "x"), spelled(cm.Gamma, fixed={"shape": 1.001})),
    (spelled(cm.Gamma, "x"), spelled(cm.Rayleigh)),
    (spelled(SCIPY_WEIBULL, "x"), spelled(cm.LogNormal)),
    (spelled(cm.LogNormal, "x"), spelled(cm.Normal)),
    (spelled(cm.GeneralizedGamma, "g + x"), spelled(cm.Gamma, ancillary={"shape": "d"})),
]


@pytest.mark.parametrize(("large", "small"), NESTED, ids=name_of)
def test_special_cases(large, small):
    for full, restricted in with_and_without_data(large, small):
        statistic = 2 * (full.llf - restricted.llf)
        freedom = len(full.params) - len(restricted.params)
        wanted = (statistic, stats.chi2.sf(statistic, freedom), freedom)
        assert_allclose(full.compare_lr_test(restricted), wanted)


@pytest.mark.parametrize(("large", "small"), NOT_NESTED, ids=name_of)
def test_models_that_are_not_special_cases(large, small):
    for full, restricted in with_and_without_data(large, small):
        # Neither the counts nor the likelihoods give it away.
        assert len(full.params) > len(restricted.params)
        assert full.llf > restricted.llf
        with pytest.raises(cm.DataError, match="special case"):
            full.compare_lr_test(restricted)


def test_one_row_in_many_breaks_the_nesting():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(20_000, 2))
    exog = np.column_stack([np.ones(len(x)), x + 1e6])
    y = x.sum(1) + rng.normal(size=len(x))
    full = without_data(cm.Normal(y, exog).fit())
    assert full.compare_lr_test(without_data(cm.Normal(y, exog[:, :2]).fit()))[2] == 1
    exog[777, 1] += 1
    with pytest.raises(cm.DataError, match="special case"):
        full.compare_lr_test(without_data(cm.Normal(y, exog[:, :2]).fit()))


@pytest.mark.parametrize(
    ("large", "small"), [(cm.Gompertz, cm.Exponential), (cm.family(stats.t), cm.Normal)]
)
def test_a_family_that_is_only_a_limit(large, small):
    with pytest.warns(InvalidTestWarning, match="edge"):
        fit(large).compare_lr_test(fit(small))


def test_fits_that_an_earlier_release_saved_without_data():
    full = as_an_earlier_release_saved(fit(cm.Weibull, "x + d"))
    assert full.compare_lr_test(as_an_earlier_release_saved(fit(SCIPY_WEIBULL)))[2] == 2
    with pytest.raises(cm.DataError, match="special case"):
        full.compare_lr_test(fit(cm.LogNormal))
    with pytest.warns(InvalidTestWarning, match="could not be checked"):
        full.compare_lr_test(fit(cm.Weibull, "x"))


@pytest.mark.parametrize("copy", [lambda x: x, without_data, as_an_earlier_release_saved])
def test_zero_is_a_bound_like_any_other_on_the_real_line(copy):
    truncated = copy(fit(cm.Normal, "x", entry=0))
    assert truncated.compare_lr_test(fit(cm.Normal, entry=0))[2] == 1
    assert copy(fit(cm.Weibull, "x", entry=0)).compare_lr_test(fit(cm.Weibull))[2] == 1
    assert len(cm.compare([truncated, fit(cm.Weibull)])) == 2
    for options in ({}, {"entry": -1}, {"entry": 0, "right_truncation": 100}):
        with pytest.raises(cm.DataError, match="different data"):
            truncated.compare_lr_test(fit(cm.Normal, **options))
    rest = [(1, 2), (2, 3), (2, 3), (3, 5)]
    from_zero, open_below = (cm.Normal([(low, 1), *rest]).fit() for low in (0, -np.inf))
    with pytest.raises(cm.DataError, match="different data"):
        cm.compare([copy(from_zero), open_below])


def test_more_columns_than_a_fit_without_data_can_be_checked_against():
    rng = np.random.default_rng(0)
    exog = rng.normal(size=(600, 255))
    y = rng.normal(size=600)
    full = without_data(cm.Normal(y, exog[:, :254]).fit())
    within, outside = (cm.Normal(y, exog[:, [column]]).fit() for column in (0, 254))
    assert full.compare_lr_test(within)[2] == 253
    with pytest.raises(cm.DataError, match="special case"):
        full.compare_lr_test(outside)
    with pytest.warns(InvalidTestWarning, match="could not be checked"):
        full.compare_lr_test(without_data(within))
