"""What a release promises: its public names, its predictions, and fits that it saved.

`python -m tests.release NAME`, with that release as the censoredmodels that is imported,
writes them to tests/reference. The files stand for users' programs and files, so they
are never written again.
"""

import inspect
import json
import pickle
import sys

import numpy as np
import pandas as pd
import statsmodels.formula

import censoredmodels as cm

from .release_answers import FITS, predictions
from .support import REFERENCE, motors

NEW = pd.DataFrame(
    {
        "temp": [155, 200, 190],
        "oven temp": [155, 200, 190],
        "µ": [0.3, 0.1, 0.2],
        "batch": ["c", "a", "b"],
        "hot": [False, True, True],
        "rig": [1, 0, 7],
        "shift": [2, 0, 1],
        "outside": [0.5, -0.2, 0.1],
        "known": [0.0, 0.1, 0.2],
    }
)
FORMULAS = {
    "text factor": ("time ~ temp + batch", {}),
    "interaction": ("time ~ temp * batch + hot", {}),
    "no intercept": ("time ~ 0 + temp:hot + batch", {}),
    "contrasts": ("time ~ temp + C(batch, Sum) + C(rig % 3)", {}),
    "levels of an array": ("time ~ temp + C(np.where(rig > 3, 1, 2))", {}),
    "levels with a gap": ("time ~ temp + C(shift)", {}),
    "centred with a gap": ("time ~ center(temp) + I(center(temp) ** 2) + shift", {}),
    "spline": ("time ~ bs(temp, df=2, degree=2)", {}),
    "quoted": ('time ~ Q("oven temp") + µ', {}),
    "caller's variables": ("time ~ np.log(temp + kelvin) + outside", {}),
    "dropped column": ("time ~ temp + batch", {"drop_cols": ["batch[T.b]"]}),
    "subset": ("time ~ standardize(temp) + batch", {"subset": np.arange(39, 9, -1)}),
    "scale and offset": ("time ~ temp", {"scale_formula": "~ hot", "offset": "known"}),
}


def formula_fit(formula, options):
    rows = np.arange(40)
    data = motors().assign(
        shift=pd.array([None if row == 12 else row % 3 for row in rows], dtype="Int64"),
        known=rows % 3 / 10,
    )
    data["oven temp"], data["µ"] = data.temp, rows % 7 / 10
    names = {"kelvin": 273.15, "outside": np.sin(rows)}
    return cm.Weibull.from_formula(formula, data, status="status", eval_env=names, **options).fit()


def other_fits():
    tobin = cm.datasets.load_tobin()
    times = [0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.5, 7.35]
    resampled = cm.Weibull.from_formula("time ~ temp", motors(), status="status").fit(
        cov_type="bootstrap", cov_kwds={"n_sim": 200, "rng": 1}
    )
    resampled.bootstrap(50, rng=2)
    return {
        "tobit": cm.Normal(tobin.durable, left=0, right=10).fit(),
        "scheme": cm.Weibull(times, scheme=cm.ProgressiveTypeII("2*0,3,0,3,2*0,5")).fit(),
        "bootstrap": resampled,
    }


def answers(results):
    """The numbers and names that a fit gives, in plain types."""
    found = {"names": results.model.exog_names, "llf": results.llf}
    found |= {"params": results.params, "bse": results.bse}
    found["draws"] = getattr(results, "bootstrap_results", [])
    try:
        new = NEW if hasattr(results.model, "formula") else None
        found["medians"] = results.predict(new, which="median")
        found["terms"] = results.wald_test_terms().table["statistic"]
    except cm.DataError:
        pass
    if results.model.endog is not None:
        found["refitted"] = results.model.fit().params
    return {key: np.asarray(value).tolist() for key, value in found.items()}


def _arguments(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def _is_ours(value):
    return str(getattr(value, "__module__", "")).startswith("censoredmodels")


def public_names():
    """Each public name, with its arguments if it is a function or class of ours."""
    fit = formula_fit(*FORMULAS["text factor"])
    owners = {"model": fit.model, "results": fit._results, "prediction": fit.get_prediction(NEW)}
    owners["margins"], owners["influence"] = fit.get_margeff(), fit.get_influence()
    owners["groups"] = cm.fit_groups(cm.Weibull, "time ~ 1", motors(), "batch", status="status")
    names = {}
    for module in (cm, cm.datasets, cm.distributions, cm.graphics, cm.laws, cm.planning):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            names[path] = _arguments(value) if callable(value) else None
            if inspect.isclass(value):
                owners[path] = value
    for path, owner in owners.items():
        kind = owner if inspect.isclass(owner) else type(owner)
        ours = {name for base in kind.__mro__ if _is_ours(base) for name in vars(base)}
        if kind is not owner:
            ours = set(vars(owner)) | (ours & set(dir(owner)))
        for name in sorted(ours | set(getattr(kind, "__dataclass_fields__", ()))):
            if not name.startswith("_"):
                member = getattr(kind, name, None)
                names[f"{path}.{name}"] = _arguments(member) if inspect.isroutine(member) else None
    return names


def _write(release):
    fits = other_fits()
    for engine in ("patsy", "formulaic"):
        statsmodels.formula.options.formula_engine = engine
        for name, call in FORMULAS.items():
            fits[f"{name}, {engine}"] = formula_fit(*call)
    saved = {}
    for name, results in fits.items():
        saved[name] = pickle.dumps(results), answers(results)
        if name.startswith(("text", "centred", "contrasts", "tobit", "scheme", "bootstrap")):
            results.remove_data()
            bare = pickle.dumps(results)
            saved[f"{name}, without data"] = bare, answers(pickle.loads(bare))
    with (REFERENCE / f"{release}_fits.pickle").open("xb") as file:
        pickle.dump(saved, file)
    statsmodels.formula.options.formula_engine = "patsy"
    _write_json(f"{release}_names", public_names())
    _write_models(release)


def _write_models(release):
    """Each kind of model: its predictions, and the fit as saved with and without its data."""
    predicted, saved = {}, {}
    for name, fitted in FITS.items():
        results = fitted()
        predicted[name] = predictions(name, results)
        whole = pickle.dumps(results)
        results.remove_data()
        saved[name] = whole, pickle.dumps(results)
    _write_json(f"{release}_predictions", predicted)
    with (REFERENCE / f"{release}_models.pickle").open("xb") as file:
        pickle.dump(saved, file)


def _write_json(name, entries):
    with (REFERENCE / f"{name}.json").open("x") as file:
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
        file.write("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    _write(sys.argv[1])
