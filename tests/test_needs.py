"""The manual's table of what works with what is what each analysis declares, and does."""

import re
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import censoredmodels as cm
from censoredmodels._checks import gof, influence, residuals
from censoredmodels._effects import margins, ratios
from censoredmodels._forecasts import counts, new_units, unobserved
from censoredmodels._hypotheses import ratio_tests
from censoredmodels._intervals import methods
from censoredmodels._records.fit import BOOTSTRAP
from censoredmodels._records.needs import Analysis
from censoredmodels._results import results as results_module
from censoredmodels._studies.compare import COMPARE
from censoredmodels.graphics import _hazard, _life_stress, _probability, _survival

from .every_model import WIDER
from .support import ROOT

# These tests are about what is refused; what is merely warned of has tests of its own.
pytestmark = pytest.mark.filterwarnings(
    *(
        f"ignore::statsmodels.tools.sm_exceptions.{kind}Warning"
        for kind in ("Estimation", "Convergence", "InvalidTest")
    )
)
NOTHING = Analysis("", ())
FEW = {"alpha": 0.5, "n_sim": 9}


def interval(method):
    return lambda fit: fit.get_prediction({"x": [1]}, "median").conf_int(method=method, **FEW)


def plot(name, *arguments, **options):
    return lambda fit: getattr(cm.graphics, name)(fit, *arguments, **options)


ANALYSES = {
    "summary": (NOTHING, lambda fit: fit.summary()),
    "get_prediction": (NOTHING, interval("wald")),
    "auto": (methods.AUTO, interval("auto")),
    "exact": (methods.EXACT, interval("exact")),
    "calibrated": (methods.CALIBRATED, interval("calibrated")),
    "profile": (methods.PROFILE, interval("profile")),
    "bootstrap": (BOOTSTRAP, interval("bootstrap")),
    "prediction_interval": (new_units.NEW_LIFE, lambda x: x.prediction_interval({"x": [1]}, **FEW)),
    "forecast": (counts.FORECAST, lambda fit: fit.forecast(1, **FEW)),
    "predict_unobserved": (unobserved.UNOBSERVED, lambda fit: fit.predict_unobserved(**FEW)),
    "ratios": (ratios.RATIOS, lambda fit: fit.ratios()),
    "get_margeff": (margins.MARGINAL_EFFECTS, lambda fit: fit.get_margeff(which="linear")),
    "compare_lr_test": (ratio_tests.RATIO_TEST, lambda x: x.compare_lr_test(x.restricted)),
    "compare": (COMPARE, lambda fit: cm.compare([fit])),
    "gof": (gof.TEST_OF_FIT, lambda fit: fit.gof(n_sim=9)),
    "residuals": (residuals.RESIDUALS, lambda fit: fit.residuals()),
    "get_influence": (influence.INFLUENCE, lambda fit: fit.get_influence()),
    "covjac": (results_module._OUTER_PRODUCT, lambda fit: fit.covjac),
    "covjhj": (results_module._SANDWICH, lambda fit: fit.covjhj),
    "plot_probability": (_probability.PROBABILITY_PLOT, plot("plot_probability", alpha=None)),
    "plot_survival": (_survival.SURVIVAL_PLOT, plot("plot_survival", alpha=None)),
    "plot_hazard": (_hazard.HAZARD_PLOT, plot("plot_hazard", alpha=None)),
    "plot_life_stress": (_life_stress.LIFE_STRESS_PLOT, plot("plot_life_stress", "x", alpha=None)),
    "plot_residuals": (residuals.RESIDUALS, plot("plot_residuals")),
    "plot_profile": (methods.PROFILE, plot("plot_profile", "shape")),
}


def manual_table(corner="analysis"):
    """Whether each analysis works, by the kind of fit or of model."""
    text = (ROOT / "docs/needs.md").read_text(encoding="utf-8")
    header, _, *lines = re.search(rf"\| {corner}.*?\n\n", text, re.DOTALL)[0].strip().splitlines()
    kinds = [cell.strip() for cell in header.split("|")[2:-1]]
    table = {}
    for line in lines:
        name, *cells = (cell.strip() for cell in line.split("|")[1:-1])
        works = {kind: cell != "no" for kind, cell in zip(kinds, cells, strict=True)}
        table[re.search(r"(?:fit\(.)?(\w+)", name)[1]] = {"plain": True} | works
    return table


@cache
def fit_of(kind):
    """Two Type-II tests, which have all that any analysis needs but for one thing."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": np.repeat([1, 2], 12), "removed": np.tile([0] * 11 + [4], 2)})
    data["time"] = data.x * np.sort(rng.weibull(2, (2, 12))).ravel()
    options = {
        "weights": {"sampling_weights": np.resize([1, 2], 24)},
        "fractions": {"freq_weights": np.resize([1, 1.5], 24)},
        "unbounded": {"status": data.x == 1},
    }.get(kind, {})
    how = {
        "other": {"method": "amle", "cov_kwds": {"n_sim": 30}},
        "clusters": {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(24) // 2}},
    }.get(kind, {})
    results, restricted = (
        cm.Weibull.from_formula(formula, data, removals="removed", **options).fit(**how)
        for formula in ("time ~ x", "time ~ 1")
    )
    results.restricted = restricted
    if kind == "no data":
        results.remove_data()
    return results


def test_the_table_has_every_analysis():
    assert list(manual_table()) == list(ANALYSES)


@pytest.mark.parametrize("name", ANALYSES)
def test_an_analysis_declares_and_does_what_the_table_says(name):
    analysis, call = ANALYSES[name]
    for kind, works in manual_table()[name].items():
        results = fit_of(kind)
        assert analysis.allows(results._fit) == works, kind
        if works:
            call(results)
            plt.close("all")
        else:
            # The one wording: what it needs, what stands in the way, and the way forward.
            with pytest.raises(
                (cm.DataError, cm.EstimationError), match=r" needs .+, and .+\. .+\.$"
            ):
                call(results)


def any_ratios(results):
    """Which kind is constant depends on the law."""
    try:
        return results.ratios("time")
    except cm.EstimationError:
        return results.ratios("hazard")


def one_bound(method):
    options = {"method": method, "side": "lower", "alpha": 0.3, "n_sim": 9}
    return lambda fit: fit.get_prediction({"x": [1]}, "sf", t=25).conf_int(**options)


OF_ANY_MODEL = {name: call for name, (_, call) in ANALYSES.items() if name != "exact"} | {
    "auto": one_bound("auto"),
    "calibrated": one_bound("calibrated"),
    "ratios": any_ratios,
    "get_margeff": lambda fit: fit.get_margeff(which="quantile", q=0.1),
    "plot_profile": plot("plot_profile"),
    **{name: lambda fit, name=name: fit.model.fit(name) for name in ("mps", "lse", "amle")},
}


@pytest.mark.slow
@pytest.mark.parametrize("model", WIDER)
def test_a_wider_model_has_every_analysis_but_those_in_its_table(model):
    results, restricted = (WIDER[model](formula, 90).fit() for formula in ("time ~ x", "time ~ 1"))
    results.restricted = restricted
    refused = set()
    for name, call in OF_ANY_MODEL.items():
        try:
            call(results)
        except (cm.DataError, cm.EstimationError):
            refused.add(name)
        plt.close("all")
    assert refused == {name for name, works in manual_table("call").items() if not works[model]}
