"""Formulas mean what they mean in statsmodels; where that misleads, there is a message."""

import pickle
import re
import tracemalloc

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose
from scipy.stats import zscore  # noqa: F401
from statsmodels.tools.sm_exceptions import ValueWarning

import censoredmodels as cm

from ..support import motors, weibull_of_motors

DATA = motors().assign(load=np.cos(np.arange(40)) + 2).sample(frac=1, random_state=1)
NEW = pd.DataFrame({"temp": [130, 160], "load": [1.2, 2.9], "batch": ["c", "a"], "rig": [1, 2]})


def model_of(formula, data=DATA, names=None, **options):
    scope = globals() | (names or {})
    return cm.Weibull.from_formula(formula, data, status="status", eval_env=scope, **options)


def reloaded(results):
    return pickle.loads(pickle.dumps(results))


def above_mean(values):
    return values > values.mean()


def zero_if_missing(values):
    return values.fillna(0)


BASE = DATA.load.sort_index() / 2
SCOPE = {
    "column": "temp",
    "matrix": DATA[["load", "rig"]].to_numpy(),
    "frame": DATA[["load", "rig"]],
    "less_base": lambda values: values - BASE,
    "base": BASE,
    "unlabelled": lambda values: pd.Series(np.asarray(values) * 2),
}


@pytest.mark.parametrize(
    ("term", "wanted"),
    [
        ("Q(column)", DATA.temp),
        ("matrix", DATA[["load", "rig"]]),
        ("matrix[:, 1]", DATA.rig),
        ("frame", DATA[["load", "rig"]]),
        ("frame['rig']", DATA.rig),
        ("I(temp * frame.load)", DATA.temp * DATA.load),
        ("less_base(temp)", DATA.temp - DATA.load / 2),
        ("I(temp - base)", DATA.temp - DATA.load / 2),
        ("unlabelled(temp)", DATA.temp * 2),
        ("I(temp - frame.load.mean())", DATA.temp - DATA.load.mean()),
        ("batch.map({'a': 1, 'b': 5, 'c': 2})", DATA.batch.map({"a": 1, "b": 5, "c": 2})),
        ("I(temp.astype(str).str.count('0'))", np.ones(40)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("lost", [0, 3])
def test_terms_see_the_data_and_the_callers_scope(engine, term, wanted, lost):
    data = DATA.assign(time=DATA.time.mask(np.arange(40) < lost))
    model = model_of(f"time ~ 0 + {term}", data, SCOPE)
    assert_allclose(model.exog, np.asarray(wanted).reshape(40, -1)[lost:])


def test_a_constant_from_the_callers_frame_predicts_but_its_rows_do_not(engine):
    results = model_of("time ~ I(load - frame.load.mean())", names=SCOPE).fit()
    assert_allclose(reloaded(results).predict(NEW), model_of("time ~ load").fit().predict(NEW))
    with pytest.raises(cm.DataError, match="transform=False"):
        model_of("time ~ matrix", names=SCOPE).fit().predict(DATA)


def test_one_row_with_a_date_is_one_unit(engine):
    data = DATA.assign(day=pd.date_range("2020-01-01", periods=40))
    results = model_of("time ~ temp + day.dt.day", data).fit()
    assert_allclose(results.predict(data.iloc[4]), results.fittedvalues.iloc[4])


def test_subset_may_be_a_function(engine):
    assert model_of("time ~ load", subset=lambda frame: frame.temp > 150).nobs == 30


def test_a_term_that_fills_its_gaps_keeps_their_rows(engine):
    data = DATA.assign(load=DATA.load.mask(DATA.rig == 0))
    for term in ("load.fillna(0)", "zero_if_missing(load)", "np.nan_to_num(load)"):
        assert_allclose(model_of(f"time ~ {term}", data).exog[:, 1], data.load.fillna(0))
    assert model_of("time ~ I(load > 2)", data).nobs == 35


def test_what_a_term_makes_missing_is_dropped_and_predicted_as_nan(engine):
    formula = "time ~ pd.cut(load, [1.5, 2, 2.5, 3, 4]) + temp"
    results, inside = model_of(formula).fit(), DATA[DATA.load > 1.5]
    assert_allclose(results.params, model_of(formula, inside).fit().params)
    assert re.search(rf"dropped \(missing\): +{40 - len(inside)}", str(results.summary()))
    for fit in (results, reloaded(results)):
        assert_allclose(fit.predict(DATA), results.fittedvalues.reindex(DATA.index))
        assert fit.predict(NEW[:1]).isna().all()
    with pytest.raises(cm.DataError, match=r"pd.cut.* is missing in rows"):
        model_of(formula, missing="raise")


def test_booleans_and_zeros_and_ones_stand_for_each_other(engine):
    flags, numbers = {"hot": [False, True]}, {"hot": [0, 1]}
    for data in (DATA, DATA.astype({"hot": int})):
        results = model_of("time ~ hot", data).fit()
        wanted = results.fittedvalues.groupby(DATA.hot).first()
        assert_allclose([results.predict(flags), results.predict(numbers)], [wanted, wanted])


def test_ordered_categories_and_flags_with_gaps_keep_their_methods(engine):
    data = DATA.assign(
        batch=pd.Categorical(DATA.batch, list("cba"), ordered=True),
        hot=DATA.hot.astype("boolean").mask(DATA.rig == 0),
    )
    results = model_of("time ~ I(batch > 'b') + hot.fillna(False)", data).fit()
    assert_allclose(results.model.exog[:, 1:].T, [DATA.batch == "a", DATA.hot & (DATA.rig != 0)])
    assert_allclose(reloaded(results).predict(data.astype({"batch": str})), results.fittedvalues)


def test_design_info_still_reads_a_frame(engine):
    model = model_of("time ~ center(2 * np.log(temp)) + C(batch, Sum)")
    spec, rows = model.data.model_spec, DATA[:7]
    built = patsy.dmatrix(spec, rows) if engine == "patsy" else spec.get_model_matrix(rows)
    built = pd.DataFrame(np.asarray(built), columns=spec.column_names)
    assert_allclose(built[model.exog_names[:-1]], model.exog[:7])


def test_named_columns_are_matched_by_name():
    design = patsy.dmatrix("temp + load", DATA)
    results = cm.Weibull(DATA.time.to_numpy(), design, status=DATA.status.to_numpy()).fit()
    assert list(results.model.data.orig_exog) == ["Intercept", "temp", "load"]
    frame = DATA.assign(Intercept=1.0)[["load", "Intercept", "temp"]]
    for holder in (patsy.dmatrix("load + temp", DATA), frame, frame.to_records(index=False)):
        assert_allclose(results.predict(holder), results.fittedvalues)
    assert_allclose(results.predict(frame.iloc[0]), results.fittedvalues[0])
    with pytest.raises(cm.DataError, match="'Intercept'"):
        results.predict(frame.iloc[0].rename({"Intercept": "const"}))
    with pytest.raises(cm.DataError, match="so labelled"):
        results.model.loglike(pd.Series(1.0, ["const", "load", "temp", "log_sigma"]))


def test_polars_columns_are_matched_by_name():
    polars = pytest.importorskip("polars")
    table = polars.DataFrame({name: DATA[name].to_numpy() for name in ("temp", "load")})
    results = cm.Weibull(DATA.time.to_numpy(), table).fit()
    assert results.model.exog_names[:2] == ["temp", "load"]
    assert_allclose(results.predict(table.select("load", "temp")), results.fittedvalues)


def test_a_loaded_fit_keeps_labels_that_now_print_otherwise(engine):
    data = DATA.assign(rig=(DATA.rig % 3).astype("Int64").astype("category"))
    live = model_of("time ~ rig + center(temp)", data).fit()
    loaded, terms = reloaded(live), live.wald_test_terms().table
    pairs = [fit.t_test_pairwise("rig").result_frame for fit in (live, loaded)]
    pd.testing.assert_frame_equal(*pairs)
    assert_allclose(loaded.predict(NEW), live.predict(NEW))
    live.remove_data()
    pd.testing.assert_frame_equal(reloaded(live).wald_test_terms().table, terms)


@pytest.mark.parametrize(
    "term",
    ["I(temp - temp.mean())", "zscore(temp)", "pd.qcut(load, 3)", "above_mean(load)",
     "load.clip(upper=load.quantile(0.95))", "I(temp / temp.max())"],
)  # fmt: skip
def test_a_term_that_depends_on_other_rows_predicts_only_the_fitted_ones(engine, term):
    results = model_of(f"time ~ {term}").fit()
    assert_allclose(reloaded(results).predict(DATA[5:8]), results.fittedvalues[5:8])
    for _ in ("with data", "without"):
        with pytest.raises(cm.DataError, match=r"center\(x\) or standardize"):
            results.predict(NEW)
        results.remove_data()


def test_dependence_that_only_new_data_shows(engine):
    results = model_of("time ~ load.fillna(load.mean())").fit()
    assert_allclose(results.predict(NEW), model_of("time ~ load").fit().predict(NEW))
    with pytest.raises(cm.DataError, match="other rows"):
        results.predict({"load": [1.0, np.nan]})


@pytest.mark.parametrize(
    ("term", "exact"),
    [
        ("I(k ** 9)", lambda k: k**9),
        ("I(k ** -1)", lambda k: 1 / k),
        ("np.power(k, 9)", lambda k: k**9),
        ("I(0 - k)", lambda k: -k),
        ("I(k.astype('int16') * 1000)", lambda k: 1000 * k),
        ("I(day.dt.year ** 3 * k)", lambda k: 2020**3 * k),
    ],
)
def test_integer_arithmetic_is_right(engine, term, exact):
    data = DATA.assign(k=DATA.temp.astype(np.uint8), day=pd.Timestamp("2020-05-01"))
    wanted = [float(exact(int(k))) for k in data.k]
    assert_allclose(model_of(f"time ~ {term}", data).exog[:, 1], wanted)
    assert_allclose(cm.Normal.from_formula(f"{term} ~ 1", data).endog, wanted)


def test_integers_overflow_neither_in_new_data_nor_in_a_transform(engine):
    results = model_of("time ~ I(rig ** 5)").fit()
    wanted = results.params.iloc[0] + results.params.iloc[1] * 1e30
    assert_allclose(results.predict({"rig": [10**6]}, which="linear"), wanted)
    powers = DATA.temp.astype(float) ** 9
    assert_allclose(model_of("time ~ center(temp ** 9)").exog[:, 1], powers - powers.mean())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("time ~ I(text * 2)", "'text' holds numbers as text"),
        ("time ~ np.log(text)", "'text' holds numbers as text"),
        ("time ~ temp ~ load", "Cannot evaluate"),
        ("I(2 * text) ~ 1", "'text' holds numbers as text"),
        ("I(text + text) ~ 1", "'text' holds numbers as text"),
        ("time ~ I(temp^2)", "Write I(temp**2)"),
        ("time ~ I(load ^ 2)", "Write I(load**2)"),
        ("I(time^2) ~ 1", "Write I(time**2)"),
        ("time ~ temp + offset(load)", "offset="),
        ("time ~ temp + strata(batch)", "scale_formula="),
        ("time ~ temp + cluster(rig)", 'cov_type="cluster"'),
        ("time ~ Temp", "differs from 'temp' only in case"),
        ("time ~ oven temp", 'Q("oven temp")'),
    ],
)
def test_advice_fits_the_cause(engine, formula, message):
    data = DATA.assign(text=DATA.temp.astype(str), **{"oven temp": 1})
    with pytest.raises(cm.DataError, match=re.escape(message)) as error:
        model_of(formula, data)
    assert ("Q(" in str(error.value)) == ("oven temp" in formula)


def test_operators_that_mean_something_else_in_a_formula(engine):
    for side in ("load + load**2", "(load)**2") + ("load + load^2",) * (engine == "formulaic"):
        with pytest.warns(ValueWarning, match=re.escape("write I(load**2)")):
            model_of(f"time ~ {side}")
    assert model_of("time ~ (load + temp)**2 + I(load**2)").nparams == 6
    assert model_of("time ~ I((load > 2) ^ hot)").nparams == 3


def test_a_spline_out_of_range(engine):
    with pytest.raises(cm.DataError, match="lower_bound= and upper_bound=") as error:
        model_of("time ~ bs(load, df=3)").fit().predict({"load": [9.0]})
    assert "level" not in str(error.value)


def test_a_group_without_failures_has_no_sigma(engine):
    with pytest.raises(cm.EstimationError, match="temp = 150 has no failures"):
        weibull_of_motors("time ~ C(temp)", scale_formula="~ C(temp)").fit()


@pytest.mark.parametrize(("slip", "shown"), [("É", "'É'"), ("é ", "'é '"), ("e\u0301", r"e\u0301")])
def test_levels_that_look_alike(engine, slip, shown):
    data = DATA.assign(site=[slip] + ["é", "w", "n"] * 13)
    with pytest.warns(ValueWarning, match=re.escape(shown)):
        model_of("time ~ site", data)
    merged = "C(site.str.normalize('NFKC').str.strip().str.lower())"
    assert model_of(f"time ~ {merged}", data).nparams == 4


def test_stray_text_among_numbers(engine):
    data = DATA.assign(temp=["?", "15O", *DATA.temp.astype(str)[2:]])
    with pytest.warns(ValueWarning, match=re.escape("'15O', '?'")):
        model_of("time ~ temp", data)
    assert model_of("time ~ pd.to_numeric(temp, errors='coerce')", data).nobs == 38


def test_a_serial_number_is_refused_before_memory_is_taken(engine):
    data = pd.DataFrame({"time": 1.0, "status": 1, "serial": [f"s{i}" for i in range(12_000)]})
    tracemalloc.start()
    try:
        with pytest.raises(cm.DataError, match="'serial' has 12,000 levels"):
            model_of("time ~ serial", data)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
