import io
import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

import censoredmodels as cm

from .support import TRUTH, TWO, mixed, model_of, plain_loglike, timed

TWO_WEIBULLS = cm.competing({"seal": cm.Weibull, "wear": cm.Weibull})


def alone(family, mode, data, formula="time ~ x", **options):
    return family.from_formula(formula, data, status=data["mode"] == mode, **options).fit()


@pytest.mark.parametrize(
    "families",
    [(cm.Weibull, cm.LogNormal), (cm.Exponential, cm.Gamma), (cm.Gamma, cm.LogLogistic)],
)
@pytest.mark.parametrize("search", [{}, {"maxiter": 100}], ids=["by mode", "all at once"])
def test_with_known_modes_and_right_censoring_it_is_the_separate_fits(families, search):
    data = timed().assign(known=lambda d: d.index % 2 / 5)
    modes = dict(zip(["seal", "wear"], families, strict=True))
    model = cm.competing(modes).from_formula("time ~ x", data, status="mode", offset="known")
    results = model.fit(**search)
    parts = {mode: alone(family, mode, data, offset="known") for mode, family in modes.items()}
    for name in ("params", "bse", "natural_params"):
        wanted = pd.concat([getattr(x, name).add_prefix(f"{mode}_") for mode, x in parts.items()])
        pd.testing.assert_series_equal(getattr(results, name), wanted, rtol=1e-5)
    assert results.llf == pytest.approx(sum(part.llf for part in parts.values()), abs=1e-8)
    assert results.df_model == 2


def test_the_likelihood_and_its_derivatives_with_every_kind_of_row():
    data = mixed()
    model = model_of(data)
    assert model.loglike(TRUTH) == pytest.approx(plain_loglike(TRUTH, data), abs=1e-7)
    assert_allclose(
        model.score(TRUTH), approx_fprime(TRUTH, model.loglike, 1e-4, centered=True), 1e-5
    )
    curvature = approx_fprime(TRUTH, model.score, 1e-5, centered=True)
    assert_allclose(model.hessian(TRUTH), curvature, rtol=1e-5, atol=1e-5)
    assert_allclose(model.score_obs(TRUTH).sum(0), model.score(TRUTH))


@pytest.mark.slow
def test_the_fit_is_the_peak_of_the_plain_likelihood():
    data = mixed()
    results = model_of(data).fit()
    params = results.params.to_numpy()
    assert results.llf == pytest.approx(plain_loglike(params, data), abs=1e-7)
    slope = approx_fprime(params, plain_loglike, 1e-4, args=(data,), centered=True)
    assert np.abs(slope * results.bse).max() < 1e-4


@pytest.mark.parametrize("unit", [1e-6, 1e7])
def test_the_unit_of_time_moves_only_the_intercepts(unit):
    data = mixed()
    results = model_of(data).fit()
    data[["lower", "upper", "entry", "cutoff"]] *= unit
    scaled = model_of(data).fit()
    assert_allclose(scaled.params - results.params, np.log(unit) * np.tile([1, 0, 0], 2), atol=1e-6)
    assert_allclose(scaled.bse, results.bse, rtol=1e-5)


@pytest.mark.parametrize("shapes", [(0.3, 12.0), (12.0, 0.3), (1.0, 1.0)])
@pytest.mark.parametrize("bounds", [(0, 1e-3), (0, 30.0), (0.5, 1.5), (1.0, 1.0 + 1e-9)])
def test_the_modes_of_an_interval_add_up_to_its_chance(shapes, bounds):
    params = [0.0, -np.log(shapes[0]), 0.2, -np.log(shapes[1])]
    terms = TWO_WEIBULLS([bounds] * 3, status=["seal", "wear", "failed"]).loglikeobs(params)
    low, high = (t ** shapes[0] + (t / np.exp(0.2)) ** shapes[1] for t in bounds)
    rounding = 1e-15 * high / (high - low)
    assert terms[2] == pytest.approx(np.log(-np.expm1(low - high)) - low, abs=1e-9 + rounding)
    assert np.logaddexp(terms[0], terms[1]) == pytest.approx(terms[2], abs=1e-8 + rounding)


def test_exponential_modes_share_the_unknown_failures_as_they_do_the_known():
    data = timed()
    data.loc[(data.index % 3 == 0) & (data["mode"] != "censored"), "mode"] = "failed"
    both = cm.competing({"seal": cm.Exponential, "wear": cm.Exponential})
    counts = data["mode"].value_counts()
    known = counts[["seal", "wear"]]
    rates = known / known.sum() * (known.sum() + counts["failed"]) / data.time.sum()
    assert_allclose(both(data.time, status=data["mode"]).fit().natural_params, 1 / rates, 1e-8)


def test_a_scheme_is_its_rows():
    failures = timed(12, stop=np.inf).sort_values("time")
    scheme = cm.ProgressiveTypeII([3, *[0] * 9, 2, 4])
    by_scheme = TWO(failures.time, status=failures["mode"], scheme=scheme).fit()
    removed = failures.iloc[[0, -2, -1]].assign(mode="censored", count=[3, 2, 4])
    rows = pd.concat([failures.assign(count=1), removed], ignore_index=True)
    by_rows = TWO(rows.time, status=rows["mode"], freq_weights=rows["count"]).fit()
    assert_allclose(by_scheme.params, by_rows.params, rtol=1e-8)

    # The failures that a doubly censored test missed have no known mode.
    shuffled = failures.sample(frac=1, random_state=0)
    doubly = TWO(shuffled.time, status=shuffled["mode"], scheme=cm.DoublyTypeII(17, 2, 3))
    lower = [*failures.time, 0, failures.time.max()]
    upper = [*failures.time, failures.time.min(), np.inf]
    status = [*failures["mode"], "failed", "censored"]
    spelled = TWO(np.c_[lower, upper], status=status, freq_weights=[*[1] * 12, 2, 3])
    assert_allclose(doubly.fit().params, spelled.fit().params, rtol=1e-7)


def test_a_mode_may_have_covariates_on_its_spread_or_a_known_shape():
    data = timed()
    options = {"ancillary": {"wear_sigma": "~ x"}, "fixed": {"seal_shape": 0.8}}
    results = TWO.from_formula("time ~ x", data, status="mode", **options).fit()
    seal = alone(cm.Weibull, "seal", data, fixed={"shape": 0.8})
    wear = alone(cm.LogNormal, "wear", data, scale_formula="~ x")
    assert_allclose(results.params, [*seal.params, *wear.params], rtol=1e-6)
    assert results.params.index[-1] == "wear_log_sigma_x"
    assert_allclose(results.predict(data[:2], mode="wear"), wear.predict(data[:2]))


def test_a_modes_name_comes_before_any_other_meaning():
    data = timed()
    wanted = TWO(data.time, status=data["mode"]).fit().params.to_numpy()
    for seal, wear, survivor in ((1, 2, 0), ("S", "F", "Suspended")):
        status = data["mode"].map({"seal": seal, "wear": wear, "censored": survivor})
        model = cm.competing({seal: cm.Weibull, wear: cm.LogNormal})(data.time, status=status)
        assert_allclose(model.fit().params, wanted)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: TWO([1, 2], status=["seal", "rust"]), "'rust', which is no mode"),
        (lambda: TWO([1, 2]), "needs status="),
        (lambda: TWO([[1, 2], [1, np.inf]], status=["seal", "wear"]), "disagree"),
        (lambda: TWO([1, 2], status=["seal", "wear"], threshold=True), "takes no threshold="),
        (lambda: TWO([1, 2], status=["seal", "wear"], exog_scale=[1, 2]), "'wear_sigma'"),
        (lambda: cm.competing({"seal": cm.Weibull}), "two or more"),
        (lambda: cm.competing({"a": cm.Weibull, "b": cm.Normal}), "law on log time"),
        (lambda: cm.competing({"a": cm.Weibull, "A": cm.Weibull}), "more than case"),
        (lambda: cm.competing({"a": cm.Weibull, "failed": cm.Weibull}), "cannot be named"),
        (lambda: cm.gof_power(TWO, cm.TypeII(9, 5), stats.expon()), "no modes of failure"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(cm.DataError, match=words):
        make()


def test_a_blank_mode_is_not_dropped_in_silence():
    data = mixed()
    data.loc[data["mode"] == "failed", "mode"] = None
    with pytest.warns(ValueWarning, match="fill in 'failed'"):
        model_of(data)


@pytest.mark.parametrize("status", ["censored", "failed"])
def test_a_mode_with_no_failure_is_named_with_the_way_to_bound_it(status):
    data = timed().replace({"mode": {"wear": status}})
    with pytest.raises(cm.EstimationError, match=r"'wear' has no failure.*lower_bound"):
        TWO(data.time, status=data["mode"]).fit()
    held = TWO(data.time, status=data["mode"], fixed={"wear_mu": 1.0, "wear_sigma": 0.4}).fit()
    assert list(held.params.index) == ["seal_const", "seal_log_sigma"]


def test_a_mode_with_no_spread_is_named():
    with pytest.raises(cm.EstimationError, match=r"mode 'wear'.*no spread.*'wear_sigma'"):
        TWO([1, 2, 3, 4], status=["seal", "seal", "seal", "wear"]).fit()


def test_a_level_in_which_a_later_mode_never_failed_is_named():
    data = timed()
    data.loc[(data.x == 1) & (data["mode"] == "wear"), "mode"] = "censored"
    with pytest.warns(ConvergenceWarning, match=r"for 'wear_C\(x\)\[T.1.0\]':"):
        results = TWO.from_formula("time ~ C(x)", data, status="mode").fit()
    assert_allclose(results.bse[:4], alone(cm.Weibull, "seal", data, "time ~ C(x)").bse, 1e-5)


def test_only_the_mle_is_defined():
    data = timed()
    for method in ("lse", "amle", "mps"):
        with pytest.raises(cm.EstimationError, match="for competing modes"):
            TWO(data.time, status=data["mode"]).fit(method)


def test_an_optimizer_finds_the_same_peak():
    model = model_of(mixed())
    assert_allclose(model.fit("bfgs").params, model.fit().params, atol=1e-6)


def test_likelihoods_are_compared_only_with_the_same_modes():
    data = timed()
    results = TWO.from_formula("time ~ x", data, status="mode").fit()
    narrower = cm.competing({"seal": cm.Exponential, "wear": cm.LogNormal})
    restricted = narrower.from_formula("time ~ 1", data, status="mode").fit()
    assert results.compare_lr_test(restricted)[2] == 3
    null = TWO.from_formula("time ~ 1", data, status="mode").fit()
    assert results.llr_pvalue == pytest.approx(results.compare_lr_test(null)[1])
    reordered = cm.competing({"wear": cm.LogNormal, "seal": cm.Weibull})
    same = reordered.from_formula("time ~ x", data, status="mode").fit()
    assert_allclose(cm.compare({"one": results, "other": same}).weight, 0.5)
    without_modes = cm.Weibull(data.time, status=data["mode"] != "censored").fit()
    with pytest.raises(cm.DataError, match="different data"):
        cm.compare([results, without_modes])


def test_each_mode_has_its_own_terms_and_count():
    data = timed()
    results = TWO.from_formula("time ~ C(x)", data, status="mode").fit()
    wear = alone(cm.LogNormal, "wear", data, "time ~ C(x)").wald_test_terms().table
    table = results.wald_test_terms().table
    assert table.statistic["wear_C(x)"] == pytest.approx(wear.statistic["C(x)"])
    counts = data["mode"].value_counts()
    assert f"seal {counts['seal']}, wear {counts['wear']}." in str(results.summary())


@pytest.mark.parametrize("remove_data", [False, True])
def test_a_saved_fit_opens_whole_and_names_nothing_private(remove_data):
    data = mixed()
    results = model_of(data).fit()
    summary = str(results.summary().tables[1])
    wanted = results.get_prediction(data[:2], "incidence", mode="wear", t=2).conf_int()
    results.save(file := io.BytesIO(), remove_data=remove_data)
    loaded = pickle.loads(file.getvalue())
    assert type(loaded.model) is TWO
    assert str(loaded.summary().tables[1]) == summary
    assert "Failures by mode" in str(loaded.summary())
    assert_allclose(
        loaded.get_prediction(data[:2], "incidence", mode="wear", t=2).conf_int(), wanted
    )
    texts = {str(argument) for _, argument, _ in pickletools.genops(file.getvalue())}
    assert not [text for text in texts if text.startswith("censoredmodels.")]


@pytest.mark.parametrize("with_bounds", [False, True])
def test_the_model_can_be_made_again(with_bounds):
    model = (
        model_of(mixed()) if with_bounds else TWO.from_formula("time ~ x", timed(), status="mode")
    )
    again = TWO(model.endog, model.exog, **model._get_init_kwds())
    assert again.loglike(TRUTH) == pytest.approx(model.loglike(TRUTH))


def test_groups_equal_their_own_fits():
    data = timed()
    table = cm.fit_groups(TWO, "time ~ 1", data, "x", status="mode").table
    own = TWO.from_formula("time ~ 1", data[data.x == 1], status="mode").fit()
    assert table.llf[1.0] == pytest.approx(own.llf)
    assert table.wear_sigma[1.0] == pytest.approx(own.natural_params["wear_sigma"])


@pytest.mark.parametrize("offset", [None, "known"])
def test_nesting_is_judged_mode_by_mode(offset):
    """Two exponential modes make an exponential system, which Weibull modes give in many ways."""
    data = timed()
    data["known"] = np.resize([0.0, 0.3], len(data))

    def fit(formula, **modes):
        return cm.competing(modes).from_formula(formula, data, status="mode", offset=offset).fit()

    large = fit("time ~ x", seal=cm.Weibull, wear=cm.Weibull)
    small = fit("time ~ 1", wear=cm.Exponential, seal=cm.Exponential)
    statistic, _, degrees = large.compare_lr_test(small)
    assert (statistic, degrees) == (pytest.approx(2 * (large.llf - small.llf)), 4)
    swapped = fit("time ~ 1", seal=cm.Exponential, wear=cm.Weibull)
    with pytest.raises(cm.DataError, match=r"nested|special case"):
        fit("time ~ x", seal=cm.Weibull, wear=cm.Exponential).compare_lr_test(swapped)
