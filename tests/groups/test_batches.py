"""Groups that are fitted side by side get the table that they get one by one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censoredmodels as cm
from censoredmodels._groups import estimates


def small_groups(count=12, seed=0):
    """Groups of 4 to 60 units, whose covariates differ in their origins and units."""
    rng = np.random.default_rng(seed)
    part = rng.permutation(np.arange(count).repeat(np.geomspace(4, 60, count).astype(int)))
    n = len(part)
    z = rng.normal(size=n)
    life = 10.0 ** (part % 4) * np.exp(z / 3) * rng.weibull(2, n)
    end = 10.0 ** (part % 4) * rng.uniform(0.5, 3, n)
    time = np.minimum(life, end)
    columns = {
        "part": part,
        "t": time,
        "failed": life < end,
        "a": np.where(life < end * 0.2, 0, time * rng.choice([1, 0.7], n)),
        "b": np.where(life < end, time, np.inf),
        "x": (z + 100 * (part % 3)) * 1e3 ** (part % 2),
        "temp": rng.uniform(40, 150, n),
        "site": rng.choice(list("nsw"), n),
        "new": time * rng.uniform(0, 0.5, n) * (rng.random(n) < 0.7),
        "cut": np.where(rng.random(n) < 0.5, np.inf, time * rng.uniform(2, 6, n)),
        "shift": rng.normal(size=n) / 5,
        "count": rng.integers(0, 4, n),
    }
    return pd.DataFrame(columns)


def both_ways(monkeypatch, family, formula, data, **arguments):
    """Check that the tables agree, and return the share of the groups that needed their own fit."""
    alone = []
    fit_alone = estimates.fit_alone

    def counted(recipe, samples):
        alone.extend(samples)
        return fit_alone(recipe, samples)

    def table():
        return cm.fit_groups(family, formula, data, "part", eval_env={"cm": cm}, **arguments).table

    with monkeypatch.context() as patch:
        patch.setattr(estimates, "fit_alone", counted)
        found = table()
        share = len(alone) / len(found)
        patch.setattr(estimates, "can_batch", lambda *_: False)
        wanted = table()
    assert found.outcome.tolist() == wanted.outcome.tolist()
    assert found.isna().equals(wanted.isna())
    counts = ["llf", "units", "failures"]
    assert_allclose(found[counts], wanted[counts], rtol=1e-9, atol=1e-7)
    for name in (name for name in wanted if f"{name}_se" in wanted):
        error = wanted[f"{name}_se"]
        assert not ((found[name] - wanted[name]).abs() > 1e-4 * error).any()
        assert_allclose(found[f"{name}_se"], error, rtol=1e-3)
    return share


CASES = {
    "covariates": (cm.Weibull, "t ~ x + cm.arrhenius(temp)", {"status": "failed"}),
    "levels": (cm.LogNormal, "t ~ C(site, Treatment('s')) + I(temp > 90)", {"status": "failed"}),
    "either sign": (cm.Normal, "t ~ x", {"status": "failed", "offset": "shift"}),
    "intervals": (cm.LogLogistic, "Interval(a, b) ~ np.log(temp)", {"freq_weights": "count"}),
    "a held shape": (cm.Weibull, "t ~ x", {"removals": "count", "fixed": {"shape": 2}}),
    "an edge": (cm.HalfTriangular, "t ~ x", {"status": "failed"}),
    "late entry": (cm.Weibull, "Interval(a, b) ~ x", {"entry": "new", "offset": "shift"}),
    "two limits": (
        cm.LogNormal,
        "t ~ 1",
        {"status": "failed", "entry": "new", "right_truncation": "cut"},
    ),
    "a shape": (cm.Gamma, "t ~ x", {"status": "failed"}),
}


@pytest.mark.parametrize("name", CASES)
def test_most_groups_need_no_fit_of_their_own(monkeypatch, name):
    family, formula, arguments = CASES[name]
    assert both_ways(monkeypatch, family, formula, small_groups(), **arguments) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "entry"), [(cm.GeneralizedGamma, None), (cm.Gompertz, None), (cm.Gamma, "new")]
)
def test_shapes_that_often_run_to_a_limit(monkeypatch, family, entry):
    data = small_groups().query("part > 6")
    assert both_ways(monkeypatch, family, "t ~ x", data, status="failed", entry=entry) < 1


@pytest.mark.parametrize(
    ("formula", "arguments"),
    [
        ("t ~ center(temp)", {}),
        ("t ~ temp.clip(upper=temp.quantile(0.99))", {}),
        ("t ~ C(site, levels=list(site.unique()))", {}),
        ("t ~ 0 + temp", {}),
        ("t ~ site", {"drop_cols": ["site[T.s]"]}),
    ],
)
def test_covariates_that_a_group_may_code_in_its_own_way(monkeypatch, formula, arguments):
    data = small_groups(4).query("part > 1")
    assert both_ways(monkeypatch, cm.Weibull, formula, data, **arguments) == 1


def test_covariates_that_hardly_vary_in_some_groups(monkeypatch):
    data = small_groups(8)
    x = [0.0, 7.0, 1e9 + data["shift"], 2 * data.temp, 2 * data.temp + data["shift"] / 1e4]
    data["x"] = np.select([data.part == part for part in range(3, 8)], x, data.x)
    assert both_ways(monkeypatch, cm.Weibull, "t ~ temp + x", data) >= 5 / 8


def test_a_huge_group_starts_from_some_of_its_rows(monkeypatch):
    data = pd.concat([small_groups(4)] * 700).assign(part=lambda rows: rows.part > 1)
    assert both_ways(monkeypatch, cm.Weibull, "t ~ temp", data, entry="new", offset="shift") == 0


@pytest.mark.parametrize(
    "request_", [{"which": "mean"}, {"which": "sf", "t": np.arange(6) + 3.0, "given": 2}], ids=str
)
def test_a_setting_is_predicted_as_by_each_groups_own_fit(request_):
    data = small_groups().query("part > 5 and not (part == 8 and site == 'w')")
    formula = "t ~ np.log(temp) + site"
    fits = cm.fit_groups(cm.Gamma, formula, data, "part", status="failed", offset="shift")
    setting = {"temp": 50, "site": "s", "shift": 0.3}
    found = fits.predict(setting, **request_)
    for place, key in enumerate(fits):
        own = request_ | {"t": request_["t"][place]} if "t" in request_ else request_
        assert_allclose(found[key], fits[key].predict(setting, **own).item(), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["t ~ 1", "t ~ x"])
def test_one_climb_finds_the_peak_of_a_gamma_however_ill_it_fits(monkeypatch, formula):
    rng = np.random.default_rng(1)
    part = np.arange(60).repeat(rng.integers(6, 14, 60))
    n = len(part)
    clumps = rng.choice([-2, 2], n) + rng.normal(size=n) / 20
    noise = np.choose(part % 3, [rng.standard_t(2, n).clip(-8, 8), clumps, rng.gumbel(size=n)])
    spread = np.exp(rng.uniform(-2.5, 1.2, 60))[part]
    life, end = np.exp(spread * noise), np.exp(spread * rng.normal(1, 1, n))
    data = pd.DataFrame({"part": part, "t": np.minimum(life, end), "x": rng.standard_t(3, n)})
    counts = np.where(part % 5, 1, rng.integers(1, 400, n))
    options = {"status": life < end, "freq_weights": counts}
    assert both_ways(monkeypatch, cm.Gamma, formula, data, **options) < 0.2
