import os

import matplotlib
import pytest
import statsmodels.formula

matplotlib.use("Agg")
# The workers of `pytest -n` inherit this; their linear algebra would otherwise fight for the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")

_OPTIONS = getattr(statsmodels.formula, "options", None)


@pytest.fixture(params=["patsy"] if _OPTIONS is None else ["patsy", "formulaic"])
def engine(request, monkeypatch):
    """Run under each formula engine that this statsmodels has."""
    if _OPTIONS is not None:
        monkeypatch.setattr(_OPTIONS, "formula_engine", request.param)
    return request.param
