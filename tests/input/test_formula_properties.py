"""Random formulas on random frames, beside statsmodels' OLS.

A long run: python -m tests.input.test_formula_properties 10000
"""

import pickle
import sys
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import statsmodels.formula
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.stats import zscore  # noqa: F401

import censoredmodels as cm

# Each factor, with the columns in which a missing value drops the row.
ROW_BY_ROW = {
    "x": "x", "z": "z", "k": "k", "g": "g", "h": "h", "b": "b", "Q('oven temp')": ["oven temp"],
    "np.log(z)": "z", "np.sqrt(x + 1.5)": "x", "I(x * z)": "xz", "I(k ** 2)": "k", "I(k / 3)": "k",
    "I(x > 0)": "x", "C(k)": "k", "C(k % 2)": "k", "C(g, Sum)": "g", "C(g + h)": "gh", "C(b)": "b",
    "center(x)": "x", "standardize(z)": "z", "center(k * np.log(z))": "kz", "cr(z, df=3)": "z",
    "bs(z, df=3)": "z", "g.str.upper()": "g", "I(g == 'a')": "g", "I(g > 'a')": "g",
    "g.map({'a': 1.0, 'b': 2.5})": "g", "np.where(h == 'p', x, 0)": "hx", "I(d.dt.month)": "d",
    "I(d.dt.year ** 2 % 7)": "d", "C(d.dt.quarter)": "d", "pd.cut(z, [1.5, 3, 5])": "z",
    "I(x.fillna(0))": "", "I(z - shift)": "z", "halved(z)": "z", "I(b * x)": "bx",
    "np.column_stack([x, x ** 3])": "x", "I(k.astype(str) + h)": "kh",
}  # fmt: skip
ON_OTHER_ROWS = {
    "I(x - x.mean())": "x", "zscore(z)": "z", "pd.qcut(z, 2)": "z", "I(k / k.max())": "k",
    "I(z > z.median())": "z", "x.rank()": "x", "z.cumsum()": "z", "x.diff()": "x",
    "z.clip(upper=z.quantile(0.9))": "z", "I(x.fillna(x.mean()))": "", "scaled(z)": "z",
    "z.groupby(h).transform('mean')": "zh", "pd.cut(x, 2)": "x", "I(x.values[::-1])": "x",
}  # fmt: skip
FACTORS = ROW_BY_ROW | ON_OTHER_ROWS
TYPES = {
    "x": ["float64", "float32", "Float64", "object"],
    "z": ["float64", "Float64"],
    "k": ["int64", "int8", "uint16", "Int64", "float64"],
    "g": ["object", "string", "category"],
    "h": ["object", "string"],
    "b": ["bool", "boolean", "object"],
}
shift = 0.75


def halved(values):
    return values / 2


def scaled(values):
    return values / np.abs(values).sum()


def random_frame(rng):
    """A frame in plain types, and the same in assorted types."""
    n = int(rng.integers(40, 70))
    plain = pd.DataFrame(
        {
            "t": rng.normal(size=n),
            "x": rng.normal(size=n).astype(np.float32).astype(float),
            "z": rng.uniform(1, 5, n),
            "k": rng.choice([1, 2, 12], n),
            "g": rng.choice(list("abc"), n),
            "h": rng.choice(list("pq"), n),
            "b": rng.random(n) < 0.5,
            "d": pd.Timestamp("2019-01-01") + pd.to_timedelta(rng.integers(1400, size=n), "D"),
            "oven temp": rng.integers(100, 200, n),
        }
    )
    plain.index = [
        plain.index,
        rng.permutation(n),
        rng.integers(5, size=n),
        [f"unit {i}" for i in rng.permutation(n)],
        pd.date_range("2020-01-01", periods=n),
        pd.MultiIndex.from_arrays([np.arange(n) % 3, np.arange(n)]),
    ][rng.integers(6)]
    typed = plain.astype({name: str(rng.choice(types)) for name, types in TYPES.items()})
    blanks = {}
    for name in rng.choice(list("txzghbd"), rng.integers(4), replace=False):
        blanks[name] = rng.random(n) < 0.08
        wide = object if typed[name].dtype == bool else typed[name].dtype
        typed[name] = typed[name].astype(wide).mask(blanks[name])
    plain["x"] = plain.x.mask(blanks.get("x", np.zeros(n, bool)))
    return plain.astype({"k": float if typed.k.dtype == float else int}), typed, blanks


def random_formula(rng):
    pool = list(FACTORS if rng.random() < 0.35 else ROW_BY_ROW)
    factors = [str(code) for code in rng.choice(pool, rng.integers(1, 4), replace=False)]
    text = factors[0]
    for code in factors[1:]:
        text += str(rng.choice([" + ", " + ", " + ", ":", " * "])) + code
    return "t ~ " + ("0 + " if rng.random() < 0.15 else "") + text, factors


def by_ols(formula, frame):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return smf.ols(formula, frame.reset_index(drop=True), eval_env=1).data.orig_exog


def check(seed):
    """Run one example, and say how far it came."""
    rng = np.random.default_rng(seed)
    (plain, typed, blanks), (formula, factors) = random_frame(rng), random_formula(rng)
    if typed.g.dtype == "category" and any(s in formula for s in ("g + h", "g >", "g.map")):
        typed["g"] = typed.g.astype(object)
    needed = {"t"}.union(*(FACTORS[code] for code in factors)) & set(blanks)
    complete = ~np.any([np.zeros(len(plain)), *(blanks[name] for name in needed)], axis=0)
    try:
        wanted = by_ols(formula, plain[complete])
    except Exception:
        wanted = None
    identified = wanted is not None and np.linalg.cond(wanted.astype(float)) < 1e10
    identified = identified and len(wanted) > wanted.shape[1]
    try:
        model = cm.Normal.from_formula(formula, typed)
    except cm.DataError:
        assert not identified, formula
        return "refused, as OLS fails or is singular"
    if identified:
        design = model.data.orig_exog
        if model._record.formula.engine == "formulaic" and set(design) == set(wanted):
            design = design[wanted.columns]  # Interactions come in another order.
        assert list(design.columns) == list(wanted.columns), formula
        assert design.index.equals(plain.index[complete][wanted.index]), formula
        assert_allclose(design, wanted.astype(float), rtol=1e-9, atol=1e-12, err_msg=formula)
    try:
        live = model.fit()
    except cm.EstimationError:
        return "no estimate"
    fitted, outcome = np.asarray(live.fittedvalues), "predicted"
    for results in (live, pickle.loads(pickle.dumps(live))):
        picks = rng.choice(len(fitted), rng.choice([1, 2, 7, len(fitted)]), rng.random() < 0.3)
        new = typed.iloc[model._record.table.kept[picks]]
        new = new.reset_index(drop=True) if rng.random() < 0.5 else new
        try:
            assert_allclose(results.predict(new), fitted[picks], 1e-7, 1e-7, err_msg=formula)
        except cm.DataError as error:
            assert "center(" in str(error) and set(factors) & set(ON_OTHER_ROWS), formula
            outcome = "prediction refused"
    return f"{'same design' if identified else 'OLS fails or is singular'}, {outcome}"


def test_designs_agree_with_ols_and_predictions_with_the_fit(engine):
    outcomes = Counter(check(seed) for seed in range(30))
    assert outcomes["same design, predicted"] > 15


if __name__ == "__main__":
    warnings.simplefilter("error")
    options, tally = getattr(statsmodels.formula, "options", None), Counter()
    for seed in range(int(sys.argv[1])):
        name = "formulaic" if options and seed % 2 else "patsy"
        if options:
            options.formula_engine = name
        try:
            tally[name, check(seed)] += 1
        except Exception as error:
            tally[name, "FAILED"] += 1
            print(seed, name, type(error).__name__, str(error)[:400], flush=True)
    print(*(f"{count:6} {name}: {what}" for (name, what), count in sorted(tally.items())), sep="\n")
