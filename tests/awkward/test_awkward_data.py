"""On any awkward data, an analysis gives a sound answer or our own message."""

import pytest

import censoredmodels as cm

from .analyses import PLOTS
from .run import check_example


@pytest.mark.parametrize("seed", range(12))
def test_an_example(seed):
    check_example(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12, 240))
def test_more_examples(seed):
    check_example(seed)


def test_every_plot_of_a_fit_is_among_the_analyses():
    assert {f"plot_{name}" for name in PLOTS} == set(cm.graphics.__all__) - {"plot_study"}
