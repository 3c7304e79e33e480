"""What an engineer's report needs of the plots."""

import numpy as np
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose
from scipy import special, stats

import censoredmodels as cm
from censoredmodels import graphics

from ..support import as_bounds, motors, weibull_of_motors
from .reading import drawn, legend_of, line


def paper(results, *arguments, **options):
    return drawn(graphics.plot_probability(results, *arguments, alpha=None, **options))


def test_counts_suspensions_and_a_b_life():
    fans = cm.datasets.load_genfan()
    results = cm.Weibull(fans.hours, status=fans.status).fit()
    ax = paper(results, b_life=10, label="Fans", color="red")
    assert legend_of(ax) == ["Fans: shape 1.058, scale 26,297", "Failures (12)", "Suspensions (58)"]
    assert_allclose(line(ax, "Susp")[:, 0], np.unique(fans.hours[fans.status == 0]))
    assert [text.get_text() for text in ax.texts] == ["B10 = 3,137"]
    assert {"Failures", "Suspensions"} < {x.get_label() for x in ax.lines}
    assert {to_hex(x.get_color()) for x in ax.lines if x.get_label()[0] != "_"} == {"#ff0000"}


def test_tied_rows_are_one_point_however_they_are_entered():
    listed, counted = cm.Weibull([2, 5, 5, 5, 9]), cm.Weibull([2, 5, 9], freq_weights=[1, 3, 1])
    for model in (listed, counted):
        assert_allclose(
            line(paper(model.fit()), "Failures").T, [[2, 5, 9], np.array([1, 3, 5]) / 0.06]
        )


def test_a_use_level_and_each_groups_parameters():
    results = weibull_of_motors().fit()
    ax = paper(results, "temp", use=130)
    time, percent = line(ax, "temp = 130").T
    assert_allclose(100 * results.predict({"temp": [130]}, which="cdf", t=time), percent)
    scale = np.exp(results.predict({"temp": 170}, which="linear").item())
    assert any(x.endswith(f"scale {scale:,.0f}; 7 failed, 3 suspended") for x in legend_of(ax))


def test_non_detects_and_interval_ends_are_not_failures():
    ax = paper(cm.LogNormal(["<2", "<2", "<5", "3", "6", "9", "20"]).fit())
    assert_allclose(line(ax, "Observed values")[:, 0], [3, 6, 9, 20])
    assert_allclose(line(ax, "Below a limit")[:, 0], [2, 5])
    assert "Below a limit (3)" in legend_of(ax)
    assert ax.get_ylabel() == "Percent below"
    data = as_bounds("cracks")
    ax = paper(cm.Weibull(data[["lower", "upper"]], freq_weights=data["count"]).fit())
    assert legend_of(ax)[1:] == ["Estimate at an interval's end (94 failures)", "Suspensions (73)"]
    assert ax.get_ylabel() == "Percent failed"


@pytest.mark.parametrize("scale", [1e-7, 1e-3, 1e4, 1e8])
def test_ticks_keep_one_format(scale):
    ax = paper(cm.Weibull(scale * np.array([1, 5, 20, 60, 150])).fit())
    low, high = ax.get_xlim()
    ticks = [x for x in ax.get_xticklabels() if low <= x.get_position()[0] <= high]
    assert len({"e" in tick.get_text() for tick in ticks}) == 1
    values = [float(tick.get_text().replace(",", "")) for tick in ticks]
    assert_allclose(values, [tick.get_position()[0] for tick in ticks])


def test_the_band_suits_the_number_of_failures():
    life = np.random.default_rng(0).weibull(2, 100)
    for model, name in (
        (cm.Weibull(life), "Wald"),
        (cm.Weibull(life[:8]), "exact"),
        (cm.Weibull(life, right=0.3), "profile"),
    ):
        assert f"95% pointwise band ({name})" in legend_of(
            graphics.plot_survival(model.fit()).axes[0]
        )


@pytest.mark.parametrize("which", ["sf", "hazard"])
def test_the_default_band_is_the_profile_interval(which):
    results = weibull_of_motors().fit()
    plot = graphics.plot_survival if which == "sf" else graphics.plot_hazard
    ax = plot(results).axes[0]
    time, edge = ax.collections[1].get_paths()[0].vertices.T
    at = line(ax, "temp = 170")[165, 0]
    wanted = results.get_prediction({"temp": 170}, which, t=at).conf_int(method="profile")
    assert_allclose(np.sort(edge[time == at]), wanted[0], rtol=2e-3)


def test_adjusted_survival_is_the_average_over_a_groups_units():
    data = motors().assign(n=np.arange(40) % 3 + 1)
    results = weibull_of_motors("time ~ temp + batch", freq_weights=data.n).fit()
    ax = drawn(graphics.plot_survival(results, "batch", method="wald"))
    time, survival = line(ax, "batch = a").T
    own = (data.batch == "a").to_numpy()

    def average(params, which="sf", at=time):
        each = results.model.predict(params, results.model.exog[own], which, t=[at])
        return np.average(each, axis=0, weights=data.n[own])

    params = results.params.to_numpy()
    assert_allclose(survival, average(params))
    at, hazard = line(drawn(graphics.plot_hazard(results, "batch", alpha=None)), "batch = a").T
    assert_allclose(hazard, average(params, "pdf", at) / average(params, "sf", at))
    steps = 1e-7 * np.eye(len(params))
    slope = np.array([average(params + h)[100] - average(params - h)[100] for h in steps]) / 2e-7
    error = np.sqrt(slope @ results.cov_params() @ slope) / (survival[100] * (1 - survival[100]))
    wanted = special.expit(special.logit(survival[100]) + stats.norm.ppf([0.025, 0.975]) * error)
    x, edge = ax.collections[0].get_paths()[0].vertices.T
    assert_allclose(np.sort(edge[x == time[100]]), wanted, rtol=1e-5)


def test_residual_markers_grow_with_their_count():
    results = cm.Weibull([2, 5, 9, 12], freq_weights=[1, 3, 6, 1]).fit()
    for kind in ("deviance", "cox_snell"):
        assert_allclose(
            graphics.plot_residuals(results, kind).axes[0].collections[0].get_sizes(), [75, 150]
        )


def test_life_against_stress():
    data = motors()
    results = weibull_of_motors("time ~ cm.arrhenius(temp) + batch").fit()
    ax = drawn(graphics.plot_life_stress(results, "temp", 130, method="wald"))
    temp, life = (points := line(ax, "10% failed")).T
    assert_allclose(results.predict({"temp": temp, "batch": "b"}, which="quantile", q=0.1), life)
    assert np.corrcoef(ax.transData.transform(points).T)[0, 1] < -1 + 1e-9
    assert temp[0] < 130 == line(ax, "Use level")[0, 0]
    assert {"Failures (17)", "Suspensions (23)"} < set(legend_of(ax))
    plain = cm.Weibull(data.time, data[["temp"]].assign(const=1.0), status=data.status).fit()
    temp, life = line(drawn(graphics.plot_life_stress(plain, "temp", alpha=None)), "50%").T
    assert_allclose(plain.predict({"temp": temp, "const": 1}, which="median"), life)
    with pytest.raises(cm.DataError, match="stress must be one of"):
        graphics.plot_life_stress(results, "volts")


def test_right_truncated_points_follow_the_whole_population():
    rng = np.random.default_rng(3)
    life, cutoff = rng.weibull(2, 4000), rng.uniform(0.5, 3, 4000)
    results = cm.Weibull(life[life < cutoff], right_truncation=cutoff[life < cutoff]).fit()
    ax = paper(results)
    time, percent = line(ax, "Failures").T
    # Kolmogorov's 1% point, for the units that were seen.
    assert np.abs(percent / 100 + np.expm1(-(time**2))).max() < 1.63 / np.sqrt(len(time))
    assert len(legend_of(ax)) == 2
