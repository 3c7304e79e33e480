"""The start of a law with a power hazard is the peak that the general search finds."""

import numpy as np
import pytest

import censoredmodels as cm
from censoredmodels._estimators import power_hazard

from ..support import name_of


def sample(unit):
    rng = np.random.default_rng(3)
    life, stop = rng.weibull(1.4, 40), rng.uniform(0.1, 2.0, 40)
    counts = rng.integers(0, 4, 40)
    return unit * np.minimum(life, stop), {"status": life < stop, "freq_weights": counts}


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e9])
@pytest.mark.parametrize(
    ("family", "fixed"),
    [
        (cm.Weibull, None),
        (cm.Weibull, {"shape": 3.0}),
        (cm.Exponential, None),
        (cm.Rayleigh, None),
        (cm.ExtremeValue, None),
    ],
    ids=name_of,
)
def test_the_shortcut_is_the_general_peak(family, fixed, unit, monkeypatch):
    time, options = sample(unit)
    model = family(time, fixed=fixed, **options)
    likelihood = model._record.likelihood
    assert power_hazard.has_shortcut(likelihood)
    quick = likelihood.to_params(power_hazard.near_peak(likelihood))[0]
    monkeypatch.setattr(power_hazard, "has_shortcut", lambda _: False)
    general = model.fit()
    np.testing.assert_allclose((quick - general.params) / general.bse, 0, atol=1e-7)
