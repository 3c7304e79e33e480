"""The models and questions whose answers a release pins; `tests/release.py` writes them."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

import censoredmodels as cm

FLUID = [0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.5, 7.35]
NEW_UNITS = pd.DataFrame({"x": [-0.5, 1.0]})
BASELINE = pd.DataFrame({"x": [0.0]})


def field_data():
    """Eighty lives beyond an age of 5, with a column for every option."""
    rng = np.random.default_rng(20)
    data = pd.DataFrame({"x": rng.normal(size=80)})
    life = 5 + 10 * np.exp(0.3 * data.x) * rng.weibull(3, 80)
    stop = rng.uniform(12, 26, 80)
    return data.assign(
        time=np.minimum(life, stop),
        failed=life <= stop,
        life=life,
        entry=rng.uniform(0, 6, 80),
        cutoff=life + rng.uniform(1, 20, 80),
        visit=2 * np.floor(life / 2),
        next_visit=2 * np.floor(life / 2) + 2,
        weight=rng.uniform(1, 2, 80),
        lot=np.arange(80) // 2,
    )


def _censored(family, formula="time ~ x", **options):
    return family.from_formula(formula, field_data(), status="failed", **options)


def _uncensored(family, formula="life ~ x", **options):
    return family.from_formula(formula, field_data(), **options)


REGRESSIONS = (
    *(cm.Weibull, cm.Exponential, cm.Rayleigh, cm.InverseWeibull, cm.LogNormal, cm.LogLogistic),
    *(cm.HalfLogistic, cm.Gamma, cm.GeneralizedGamma, cm.Gompertz, cm.Normal, cm.Logistic),
    *(cm.ExtremeValue, cm.LargestExtremeValue),
)
FITS = {
    **{kind.__name__: lambda kind=kind: _censored(kind).fit() for kind in REGRESSIONS},
    "HalfTriangular": lambda: _censored(cm.HalfTriangular, "time ~ 1").fit(),
    "DoubleRayleigh": lambda: _censored(cm.DoubleRayleigh, "time ~ 1").fit(),
    "one sample": lambda: _censored(cm.Weibull, "time ~ 1").fit(),
    "from scipy": lambda: _censored(cm.family(stats.fisk)).fit(),
    "free threshold": lambda: _censored(cm.Weibull, threshold=True).fit(),
    "known threshold": lambda: _censored(cm.Weibull, fixed={"threshold": 5}).fit(),
    "shape and threshold": lambda: _censored(cm.Gamma, threshold=True).fit(),
    "fixed shape": lambda: _censored(cm.Weibull, fixed={"shape": 4}).fit(),
    "sigma's covariates": lambda: _censored(cm.LogNormal, scale_formula="~ x").fit(),
    "shape's covariates": lambda: _censored(cm.Gamma, ancillary={"shape": "~ x"}).fit(),
    "late entry": lambda: _censored(cm.Weibull, entry="entry").fit(),
    "right truncation": lambda: _censored(cm.LogNormal, right_truncation="cutoff").fit(),
    "sampling weights": lambda: _censored(cm.Weibull, sampling_weights="weight").fit(),
    "clusters": lambda: _censored(cm.Weibull).fit(cov_type="cluster", cov_kwds={"groups": "lot"}),
    "inspections": lambda: _uncensored(cm.Weibull, "Interval(visit, next_visit) ~ x").fit(),
    "tobit": lambda: _uncensored(cm.Normal, left=11, right=20).fit(),
    "least squares": lambda: _uncensored(cm.Normal).fit(),
    "scheme": lambda: cm.Weibull(FLUID, scheme=cm.ProgressiveTypeII("2*0,3,0,3,2*0,5")).fit(),
    "total time": lambda: cm.Exponential(FLUID, scheme=cm.TypeII(12, 8)).fit(),
    "amle": lambda: cm.Weibull(FLUID, scheme=cm.TypeII(12, 8)).fit("amle"),
}
QUESTIONS = {
    "mean": {"which": "mean"},
    "median": {"which": "median"},
    "linear": {"which": "linear"},
    "B10": {"which": "quantile", "q": 0.1},
    **{which: {"which": which, "t": 13} for which in ("sf", "cdf", "pdf", "hazard", "cumhazard")},
    "restricted mean": {"which": "restricted_mean", "t": 16},
    "mean, given": {"which": "mean", "given": 11},
    "B10, given": {"which": "quantile", "q": 0.1, "given": 11},
    **{f"{which}, given": {"which": which, "t": 13, "given": 11} for which in ("sf", "pdf")},
    "restricted mean, given": {"which": "restricted_mean", "t": 16, "given": 11},
    **{
        which: {"which": which, "left": 11, "right": 20}
        for which in ("observed_mean", "uncensored_mean", "uncensored_prob")
    },
    "time ratio": {"which": "median", "ratio_to": BASELINE},
    "hazard ratio": {"which": "hazard", "t": 13, "ratio_to": BASELINE},
}
_FEW = ("B10", "sf")
_MORE = (*_FEW, "mean", "hazard", "B10, given", "restricted mean", "time ratio")
#: Every fit answers every question with Wald's interval; these are the other methods.
OTHER_METHODS = {
    "Weibull": {"profile": _MORE, "bootstrap": _FEW},
    "Gamma": {"profile": _FEW},
    "free threshold": {"profile": _FEW},
    "known threshold": {"profile": _FEW},
    "late entry": {"profile": _FEW},
    "tobit": {"profile": ("observed_mean", "uncensored_prob")},
    "one sample": {"calibrated": _FEW},
    "least squares": {"exact": (*_FEW, "mean")},
    "scheme": {"exact": _FEW, "bootstrap": _FEW},
    "total time": {"exact": (*_FEW, "mean", "hazard")},
    "amle": {"exact": _FEW},
}
WITH_FORECASTS = ("one sample", "scheme", "total time")


def predictions(name, results, only_wald=False):
    """Each answer of one fit, as rows of the estimate, its error and its interval."""
    new = NEW_UNITS if "x" in results.model.exog_names else None
    found = {}
    others = {} if only_wald else OTHER_METHODS.get(name, {})
    for method, questions in {"wald": QUESTIONS, **others}.items():
        for question in questions:
            if new is None and "ratio_to" in QUESTIONS[question]:
                continue
            with warnings.catch_warnings():
                # The numbers are what is pinned; a later release may say more about them.
                warnings.simplefilter("ignore")
                prediction = results.get_prediction(new, **QUESTIONS[question])
                table = prediction.summary_frame(method=method)
            # Without covariates all rows are alike, and only a fit that has its data lists them.
            found[f"{question}: {method}"] = table.head(1 if new is None else len(new))
    if name in WITH_FORECASTS and not only_wald:
        found["new unit: replays"] = results.prediction_interval()
        found["forecast: replays"] = results.forecast([2, 5])
    return {key: frame.to_numpy().tolist() for key, frame in found.items()}
