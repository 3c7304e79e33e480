"""The one place that makes a likelihood, so that a model may have a class of its own."""

from .._rows.rows import Rows
from .._rows.side_by_side import SideBySide
from .exposure import ExposureLikelihood
from .frailty import FrailtyLikelihood, is_frailty
from .grouped import GroupedLikelihood
from .likelihood import Likelihood
from .side_by_side import SideBySideLikelihood
from .spec import Spec


def likelihood_of(spec: Spec, rows: Rows) -> Likelihood:
    if spec.group_sd is not None:
        grouped = FrailtyLikelihood if is_frailty(spec, rows) else GroupedLikelihood
        return grouped(spec, rows, likelihood_of(spec.within_groups, rows))
    if rows.history is not None:
        return ExposureLikelihood(spec, rows)
    if isinstance(rows, SideBySide):
        return SideBySideLikelihood(spec, rows)
    return Likelihood(spec, rows)
