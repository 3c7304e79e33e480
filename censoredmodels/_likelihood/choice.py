"""The one place that makes a likelihood, so that a model may have a class of its own."""

from .._rows.rows import Rows
from .likelihood import Likelihood
from .spec import Spec


def likelihood_of(spec: Spec, rows: Rows) -> Likelihood:
    return Likelihood(spec, rows)
