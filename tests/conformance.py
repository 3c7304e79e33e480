"""The suite that every family must pass. Subclass `Conformance` to run one through it."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

import censoredmodels as cm

from .precise import row_loglike


class Conformance:
    family: type
    #: Typical natural parameters.
    truth: dict
    #: z and a shape -> density, distribution function and survival, in mpmath.
    precise: staticmethod

    @pytest.fixture
    def dist(self):
        return self.family([1.0], fixed=self.truth).fit().get_distribution()

    @pytest.fixture
    def data(self, dist):
        """Every kind of row, with late entries, counts and a covariate."""
        rng = np.random.default_rng(11)
        p = rng.uniform(0.03, 0.97, 80)
        kind = np.arange(80) % 5
        lower = np.select([kind == 2, kind == 3, kind == 4], [p / 2, 0, p * 0.8], p)
        upper = np.select([kind == 2, kind > 2], [1, p + 0.02], p)
        lower, upper = dist.ppf(lower), np.where(upper == 1, np.inf, dist.ppf(upper))
        return {
            "endog": np.column_stack([np.where(kind == 3, -np.inf, lower), upper]),
            "exog": np.column_stack([np.ones(80), rng.normal(size=80) / 10]),
            "entry": np.where(np.arange(80) % 7 == 0, dist.ppf(p / 4), -np.inf),
            "freq_weights": rng.integers(1, 4, 80),
        }

    @pytest.fixture(params=["one sample", "regression"])
    def arguments(self, request, data):
        return data if request.param == "regression" else {**data, "exog": None}

    def regression_form(self):
        links = {shape.name: shape.linked for shape in self.family.law.shapes}
        values = {"location": 0.0, "log_sigma": 0.0}
        for p in self.family.parameters:
            value = self.truth[p.name]
            if p.name in links:
                values[p.of] = float(links[p.name](value))
            else:
                values[p.of] = value if p.power is None else np.log(value / p.factor) / p.power
        return values

    def test_derivatives_match_finite_differences(self, data):
        options = {"offset": data["exog"][:, 1] / 5}
        if any(p.of == "log_sigma" for p in self.family.parameters):
            options["exog_scale"] = data["exog"]
        for model in (self.family(**data, **options), self.family(data["endog"])):
            at = model.fit().params + 0.013
            step = {"epsilon": 2e-6, "centered": True}
            score = approx_fprime(at, model.loglike, **step).ravel()
            assert_allclose(model.score(at), score, rtol=1e-5, atol=1e-5)
            hessian = approx_fprime(at, model.score, **step).reshape(len(at), -1)
            assert_allclose(model.hessian(at), hessian, rtol=1e-5, atol=1e-4)
            assert_allclose(model.score_obs(at).sum(0), model.score(at), atol=1e-9)
            assert_allclose(model.loglikeobs(at).sum(), model.loglike(at))

    @pytest.mark.parametrize("z", [-300, -38, -9, -1.3, -0.2, -1e-4, 0.4, 3, 9, 38, 300])
    def test_tails_and_intervals_match_high_precision(self, z):
        form, log_time = self.regression_form(), self.family.log_time
        scale = np.exp(form["log_sigma"])
        ends = [(z, z), (z, np.inf), (-np.inf, z)]
        ends += [(z, z + width) for width in (1e-11, 1e-6, 3e-3, 0.02, 0.7, 50)]
        bounds = form["location"] + scale * np.array(ends)
        bounds = np.exp(bounds) if log_time else bounds
        model = self.family(bounds)
        declared = {p.of for p in self.family.parameters}
        found = model.loglikeobs([value for of, value in form.items() if of in declared])
        for row, value in zip(bounds, found, strict=True):
            wanted = float(row_loglike(self.precise, log_time, *row, -np.inf, *form.values()))
            if wanted < -1e250:
                assert not value > -1e250
            else:
                assert_allclose(value, wanted, rtol=1e-9, atol=1e-10)

    @pytest.mark.parametrize("factor", [1e-12, 1e12])
    def test_change_of_units(self, arguments, factor):
        base = self.family(**arguments).fit()
        scaled = {name: arguments[name] * factor for name in ("endog", "entry")}
        other = self.family(**{**arguments, **scaled}).fit()
        for q in (0.1, 0.8):
            first, second = (r.get_prediction(which="quantile", q=q) for r in (base, other))
            assert_allclose(second.predicted, first.predicted * factor, rtol=1e-7)
            assert_allclose(second.se, first.se * factor, rtol=1e-6)
        exact = np.diff(arguments["endog"])[:, 0] == 0
        assert_allclose(other.llf, base.llf - arguments["freq_weights"] @ exact * np.log(factor))

    def assert_same_fit(self, arguments, rows, **changes):
        chosen = {k: None if v is None else v[rows] for k, v in arguments.items()}
        for cov_type in ("nonrobust", "HC0"):
            base = self.family(**arguments).fit(cov_type=cov_type)
            other = self.family(**{**chosen, **changes}).fit(cov_type=cov_type)
            assert_allclose(other.params, base.params, rtol=1e-7, atol=1e-8)
            assert_allclose(other.bse, base.bse, rtol=1e-6)
            assert_allclose([other.llf, other.bic, other.nobs], [base.llf, base.bic, base.nobs])

    def test_row_order(self, arguments):
        self.assert_same_fit(arguments, np.random.default_rng(0).permutation(80))

    def test_counts_are_repeated_rows(self, arguments):
        repeated = np.arange(80).repeat(arguments["freq_weights"])
        self.assert_same_fit(arguments, repeated, freq_weights=None)

    def test_agrees_with_the_scipy_distribution(self, data):
        results = self.family(data["endog"]).fit()
        dist, (lower, upper) = results.get_distribution(), data["endog"].T
        exact = lower == upper
        chances = dist.cdf(upper[~exact]) - dist.cdf(lower[~exact])
        assert_allclose(results.llf, dist.logpdf(lower[exact]).sum() + np.log(chances).sum())
        q = np.array([0.001, 0.3, 0.9])
        t = dist.ppf(q)
        assert_allclose(dist.cdf(t), q)
        assert_allclose(results.predict(which="quantile", q=q), t)
        assert_allclose(results.predict(which="median"), dist.median())
        mean = dist.expect(lb=dist.ppf(1e-14), ub=dist.isf(1e-14))
        assert_allclose(results.fittedvalues, mean, rtol=1e-6)
        assert_allclose(results.fittedvalues, dist.mean(), rtol=1e-7)
        wanted = {
            "sf": 1 - q,
            "cdf": q,
            "pdf": dist.pdf(t),
            "hazard": dist.pdf(t) / (1 - q),
            "cumhazard": -np.log1p(-q),
        }
        for which, values in wanted.items():
            assert_allclose(results.predict(which=which, t=t), values)

    def test_recovers_the_truth(self, dist):
        scheme = cm.TypeII(3000, 2400)
        results = self.family(scheme.sample(dist, rng=3), scheme=scheme).fit()
        for name, value in self.truth.items():
            assert abs(results.natural_params[name] - value) < 4 * results.natural_bse[name]

    def test_fixing_a_parameter_at_its_estimate_changes_nothing(self, data):
        free = self.family(data["endog"]).fit()
        for name, value in free.natural_params.items():
            held = self.family(data["endog"], fixed={name: value}).fit()
            assert_allclose(held.natural_params, free.natural_params, rtol=1e-7)
            assert_allclose(held.aic, free.aic - 2)
            assert held.natural_bse[name] == 0
            assert "(fixed)" in str(held.summary())

    def test_pickling(self, arguments):
        results = self.family(**arguments).fit()
        loaded = pickle.loads(pickle.dumps(results))
        assert str(loaded.summary()) == str(results.summary())
        assert_allclose(loaded.model.fit().params, results.params)
        assert_allclose(loaded.fittedvalues, results.fittedvalues)
