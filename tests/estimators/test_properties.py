"""Every outcome is a true maximum, or one of our own errors or warnings.

For a long run: CENSOREDMODELS_EXAMPLES=20000 pytest tests/estimators/test_properties.py
"""

import os
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, event, given, settings
from hypothesis import strategies as st
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning, ValueWarning

import censoredmodels as cm

from ..oracle import Case, assert_is_maximum, has_escape, has_sigma
from ..support import EVERY, population, schemes_for

EXAMPLES = int(os.environ.get("CENSOREDMODELS_EXAMPLES", "120"))
seeded = settings(
    max_examples=EXAMPLES,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
families = st.sampled_from(list(EVERY))
KINDS = ["exact", "right", "left", "interval", "narrow", "wide"]


@contextmanager
def only_our_complaints():
    """Lets our errors end the block, and collects our warnings; any other fails the test."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        for category in (ConvergenceWarning, EstimationWarning, ValueWarning):
            warnings.simplefilter("always", category)
        try:
            yield caught
        except (cm.DataError, cm.EstimationError) as error:
            caught.append(error)


@st.composite
def cases(draw):
    family, n = draw(families), draw(st.integers(1, 14))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    design = draw(st.sampled_from(["none", "none", "number", "stamp", "factor", "both"]))
    level, x = (rng.integers(3, size=n), rng.normal(size=n).round(draw(st.sampled_from([0, 3]))))
    columns = {
        "none": [],
        "number": [x * 10.0 ** draw(st.integers(-6, 8))],
        "stamp": [1.7e9 + (1000 * x).round()],
        "factor": [level == 1, level == 2],
        "both": [level == 1, x],
    }[design]
    z = family.law.ppf(rng.uniform(size=n)) + (0.5 * x if columns else 0)
    z = z.round(draw(st.sampled_from([0, 1, 8])))
    z[0] += draw(st.sampled_from([0, 0, 0, -25, 25]))
    kind = rng.choice(draw(st.lists(st.sampled_from(KINDS), min_size=1, max_size=4)), n)
    width = np.select([kind == "interval", kind == "narrow", kind == "wide"], [1, 1e-7, 12], 0)
    ends = np.column_stack(
        [
            np.where(kind == "left", -np.inf, z - width / 2),
            np.where(kind == "right", np.inf, z + width),
        ]
    )
    entry = np.where(
        rng.uniform(size=n) < draw(st.sampled_from([0, 0, 0.4, 1])),
        z - rng.exponential(size=n) - width,
        -np.inf,
    )
    unit = 10.0 ** draw(st.integers(-12, 12))
    sigma = draw(st.sampled_from([1, 1, 5e-4, 0.1, 4 if "wide" in kind else 10]))
    sigma = sigma if has_sigma(family) else 1

    def to_time(z):
        return unit * (np.exp(sigma * z) if family.log_time else 7 + sigma * z)

    fixed = {}
    if draw(st.integers(0, 5)) == 0 and has_sigma(family):
        spread = next(p for p in family.parameters if p.of == "log_sigma")
        fixed[spread.name] = (sigma * (1 if family.log_time else unit)) ** spread.power
    weight = rng.choice(draw(st.sampled_from([[1], [0, 1, 2, 5], [1, 1, 100_000]])), n)
    exog = np.column_stack([np.ones(n), *columns]) if columns else None
    late = to_time(entry) if np.isfinite(entry).any() else None
    return family, Case(to_time(ends), exog, weight, late, fixed)


@seeded
@given(cases())
def test_a_fit_is_a_maximum_or_says_why_not(drawn):
    family, case = drawn
    results = None
    with only_our_complaints() as complaints:
        results = case.model(family).fit()
    event(f"outcome: {type(complaints[0]).__name__ if complaints else 'maximum'}")
    if not complaints:
        assert_is_maximum(family, case, results)
    elif results is not None:
        assert not results.converged
    if any(isinstance(complaint, cm.DataError) for complaint in complaints):
        return
    if not family.law.vanishes_at_zero and case.entry is None:
        free_sigma = has_sigma(family) and not case.fixed
        escapes = has_escape(family, case, free_sigma)
        assert complaints or not escapes
        exact = [row[4] for row in case.rows() if row[0] == row[1]]
        # Failures that pin every coefficient leave no excuse for a refusal.
        if (
            exact
            and not family.law.shapes
            and np.linalg.matrix_rank(exact, 1e-3) == len(exact[0])
            and not escapes
        ):
            assert results is not None
    with only_our_complaints():
        if results is not None:
            results.summary()
            results.residuals()
            bounds = results.get_prediction(
                which="sf", t=np.abs(results.model.endog).min()
            ).conf_int()
            assert not ((bounds < 0) | (bounds > 1)).any()


@seeded
@given(
    families,
    st.integers(0, 14),
    st.sampled_from(["mle", "amle", "lse", "rank", "inverse", "moments"]),
    st.booleans(),
    st.integers(0, 2**32),
    st.sampled_from([-1, 0, 9]),
)
def test_any_estimator_is_finite_or_says_why_not(family, number, method, listed, seed, digits):
    dist = population(family)
    scheme = schemes_for(dist)[number]
    times = scheme.sample(dist, seed).round(digits)
    with only_our_complaints() as complaints:
        if listed:
            marks = np.random.default_rng(seed).choice(["{}", "{}", "{}+", "<{}"], 6)
            model = family([mark.format(t) for mark, t in zip(marks, times[::4], strict=False)])
        else:
            model = family(times, scheme=scheme)
        results = model.fit(method)
        assert np.isfinite(results.params).all()
        assert np.isfinite(results.llf) or complaints
        assert results.llf <= model.fit().llf + 1e-7


cells = st.one_of(
    st.floats(),
    st.integers(-3, 300),
    st.sampled_from(
        [None, pd.NA, pd.NaT, True, "", " 7 ", "12+", "<3", "1,5", "F", "S", 1, 0, 1, 2.5]
    ),
    st.text(max_size=3),
    st.dates(),
)


@seeded
@given(families, st.lists(st.tuples(cells, cells, cells), max_size=6), st.data())
def test_any_sheet_gives_a_fit_or_our_own_complaint(family, rows, data):
    good = [(3.0 + i * i, i % 2, i % 3) for i in range(data.draw(st.sampled_from([0, 8])))]
    frame = pd.DataFrame(good + rows, columns=["a", "b", "c"])
    formula = data.draw(st.sampled_from(["a ~ 1", "a ~ c", "a ~ C(c)", "Interval(b, a) ~ 1"]))
    argument = data.draw(
        st.sampled_from(["status", "entry", "freq_weights", "offset", "left", "removals"])
    )
    with only_our_complaints() as complaints:
        results = family.from_formula(formula, frame, **{argument: "b"}).fit()
        assert complaints or np.isfinite([*results.params, *results.bse, results.llf]).all()
