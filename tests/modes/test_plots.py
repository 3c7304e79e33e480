"""Plots of a fit with modes, beside those of each mode's own fit."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import censoredmodels as cm

from .support import TWO, mixed, timed

FAMILIES = {"seal": cm.Weibull, "wear": cm.LogNormal}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def fits(formula, mode):
    data = timed(60)
    both = TWO.from_formula(formula, data, status="mode").fit()
    return both, FAMILIES[mode].from_formula(formula, data, status=data["mode"] == mode).fit()


def legend_of(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


@pytest.mark.parametrize(
    ("name", "formula", "arguments"),
    [
        ("probability", "time ~ 1", {}),
        ("probability", "time ~ x", {}),
        ("probability", "time ~ x", {"by": "x", "use": -2}),
        ("survival", "time ~ 1", {}),
        ("survival", "time ~ x", {"by": np.arange(60) % 2}),
        ("hazard", "time ~ x", {}),
        ("life_stress", "time ~ x", {"stress": "x", "use": -2}),
    ],
)
def test_one_mode_is_drawn_as_its_own_fit_is(name, formula, arguments):
    both, alone = fits(formula, "wear")
    plot = getattr(cm.graphics, f"plot_{name}")
    (found,) = plot(both, mode="wear", alpha=None, **arguments).axes
    (wanted,) = plot(alone, alpha=None, **arguments).axes
    assert found.get_title().endswith("wear alone")
    assert len(found.lines) == len(wanted.lines) > 0
    for line, other in zip(found.lines, wanted.lines, strict=True):
        np.testing.assert_allclose(line.get_xydata(), other.get_xydata(), rtol=1e-5, atol=1e-12)


def test_the_probability_plot_names_each_mode_and_draws_the_system():
    both, _ = fits("time ~ 1", "wear")
    figure = cm.graphics.plot_probability(both)
    lines = {line.get_label(): line.get_xydata().T for line in figure.axes[0].lines}
    for label, mode in {"System": None, "seal": "seal", "wear": "wear"}.items():
        time, percent = lines[label]
        np.testing.assert_allclose(100 * both.predict(which="cdf", t=time, mode=mode), percent)
    assert {"System", "seal", "wear"} <= set(legend_of(figure))


def test_failures_of_unknown_mode_are_shared_out_whole():
    data = mixed(80)
    results = TWO.from_formula("Interval(lower, upper) ~ 1", data, status="mode").fit()
    figure = cm.graphics.plot_probability(results, alpha=None)
    tallies = [text.split("; ")[-1] for text in legend_of(figure) if " failed, " in text]
    system, *modes = (float(text.split()[0]) for text in tallies)
    assert system == (data["mode"] != "censored").sum()
    # Each mode may lose up to half a failure in early slivers.
    assert system - 1.1 <= sum(modes) <= system + 0.1
    assert "unknown mode" in figure.axes[0].get_legend().get_title().get_text()


def test_under_right_truncation_the_modes_have_lines_but_no_points():
    model = TWO.from_formula(
        "Interval(lower, upper) ~ 1", mixed(), status="mode", right_truncation="cutoff"
    )
    results = model.fit()
    legend = legend_of(cm.graphics.plot_probability(results, alpha=None))
    assert {"seal", "wear"} <= set(legend)
    assert sum(" failed, " in text for text in legend) == 1
    with pytest.raises(cm.DataError, match="ties the modes together"):
        cm.graphics.plot_survival(results, mode="seal")


def test_an_ordinary_fit_has_no_mode_to_draw():
    _, alone = fits("time ~ 1", "seal")
    with pytest.raises(cm.DataError, match="has no modes"):
        cm.graphics.plot_hazard(alone, mode="seal")
