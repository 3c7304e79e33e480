"""`atexog` takes a factor's columns under the names that the fit has for them."""

import pytest
from numpy.testing import assert_allclose

from ..support import weibull_of_motors


@pytest.mark.parametrize(
    ("term", "atexog", "as_treatment"),
    [
        ("0 + batch", {"batch[b]": 1}, [1, 0]),
        ("0 + batch", {"batch[a]": 1, "batch[b]": 0, "batch[c]": 0}, [0, 0]),
        ("0 + batch", {"batch[a]": 0.2, "batch[b]": 0.3}, [0.3, 0.5]),
        ("C(batch, Sum)", {"C(batch, Sum)[S.a]": -1}, [0, 1]),
        ("C(batch, Sum)", {"C(batch, Sum)[S.a]": 0, "C(batch, Sum)[S.b]": 0}, [1 / 3, 1 / 3]),
    ],
)
def test_a_level_is_held_in_any_coding(term, atexog, as_treatment):
    held = dict(zip(["batch[T.b]", "batch[T.c]"], as_treatment, strict=True))
    wanted = weibull_of_motors("time ~ batch + temp").fit().get_margeff(atexog=held)
    found = weibull_of_motors(f"time ~ {term} + temp").fit().get_margeff(atexog=atexog)
    assert_allclose(found.summary_frame(), wanted.summary_frame(), rtol=1e-5)
