"""Several fits on one plot, out to a horizon."""

import numpy as np
import pytest
from scipy import stats

import censoredmodels as cm
from censoredmodels.graphics import plot_hazard, plot_survival

from .reading import drawn, in_view, legend_of, line


@pytest.fixture(scope="module")
def colon():
    return cm.datasets.load_colon().query("arm != 'Lev'")


def fit_of(data, family, terms="1"):
    return family.from_formula(f"days ~ {terms}", data, status="died").fit()


@pytest.mark.parametrize(("plot", "which"), [(plot_survival, "sf"), (plot_hazard, "hazard")])
def test_each_fit_has_one_labelled_curve_out_to_the_horizon(colon, plot, which):
    fits = [fit_of(colon, cm.Weibull), fit_of(colon, cm.royston_parmar(1))]
    ax = drawn(plot(fits, horizon=20_000))
    from_data, *names = legend_of(ax)
    assert from_data == {"sf": "Kaplan-Meier", "hazard": "Data, stepwise"}[which]
    assert names == ["Weibull", "RoystonParmar(1, hazard)"]
    assert len(ax.lines) == 3 and not ax.collections
    assert ax.get_xlim()[1] == 20_000
    assert in_view(ax, line(ax, from_data)[1:])
    for name, fit in zip(names, fits, strict=True):
        time, value = line(ax, name).T
        assert time[-1] == 20_000
        np.testing.assert_allclose(value, fit.predict(which=which, t=time))
    (shade,) = ax.patches
    assert shade.get_x() == colon.days.max()


def test_a_colour_for_each_fit_and_a_dash_for_each_group(colon):
    fits = {"pooled": fit_of(colon, cm.Weibull), "by arm": fit_of(colon, cm.Weibull, "arm")}
    ax = drawn(plot_survival(fits, alpha=0.05, method="wald"))
    lines = {x.get_label(): x for x in ax.lines}
    assert len(lines) == 5 and len(ax.collections) == 3
    treated, control = (lines[f"by arm, arm = {arm}"] for arm in ("Lev+5FU", "Obs"))
    assert treated.get_color() == control.get_color() != lines["pooled"].get_color()
    assert treated.get_linestyle() != control.get_linestyle()
    assert lines["Kaplan-Meier, arm = Obs"].get_linestyle() == control.get_linestyle()

    own = colon[colon.arm == "Obs"]
    estimate = stats.ecdf(stats.CensoredData.right_censored(own.days, own.died == 0)).sf
    time, survival = line(ax, "Kaplan-Meier, arm = Obs")[2::2].T
    np.testing.assert_allclose(survival, estimate.evaluate(time))


def test_bands_come_with_an_explicit_alpha(colon):
    assert len(drawn(plot_survival([fit_of(colon, cm.Weibull)], alpha=0.05)).collections) == 1


@pytest.mark.parametrize("inspected", [False, True])
def test_the_stepwise_hazard_recovers_a_known_one(inspected):
    life = np.random.default_rng(3).weibull(2, 6000)
    lower, upper = (
        (np.floor(50 * life) / 50, np.ceil(50 * life) / 50) if inspected else (life, life)
    )
    bounds = np.column_stack([lower.clip(max=1.5), np.where(life > 1.5, np.inf, upper)])
    corners = line(drawn(plot_hazard([cm.Weibull(bounds).fit()])), "Data")
    middle, rate = corners.reshape(-1, 2, 2).mean(1).T
    assert len(rate) == 12
    edges = np.unique(corners[:, 0])
    alive = (life[:, None] > edges).sum(0)
    np.testing.assert_allclose(rate, -np.diff(np.log(alive)) / np.diff(edges), rtol=1e-5)
    # The hazard is 2 t, and a span's relative variance is one over its failures.
    chi_square = -np.diff(alive) @ np.log(rate / (2 * middle)) ** 2
    assert chi_square < stats.chi2.isf(0.001, 12)


@pytest.mark.parametrize("plot", [plot_survival, plot_hazard])
@pytest.mark.parametrize("several", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_log_axes(colon, plot, several):
    fit = fit_of(colon, cm.Weibull)
    ax = drawn(plot([fit] if several else fit, horizon=1e5, logx=True, logy=True, alpha=None))
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert ax.get_xlim()[1] == pytest.approx(1e5)
    assert in_view(ax, line(ax, "Weibull" if several else "Fit")[50:150])


def test_bad_requests(colon):
    fit = fit_of(colon, cm.Weibull, "arm")
    for fits, options, message in [
        ([], {}, "empty"),
        ([fit, "Weibull"], {}, "Each of results"),
        ([fit, fit_of(colon[1:], cm.Weibull)], {}, "different data.*ax="),
        ([fit, fit_of(colon, cm.Weibull, "node4")], {}, "different ways.*by="),
        ([fit], {"horizon": 0}, "horizon"),
        (fit, {"horizon": np.inf}, "horizon"),
        (cm.Normal([-1.0, 0.5, 2.0]).fit(), {"logx": True}, "positive"),
    ]:
        with pytest.raises(cm.DataError, match=message):
            plot_survival(fits, **options)
