"""Whether a model and its data can have a random intercept."""

import numpy as np

from .._errors import DataError
from .._input.groups import GROUPS, USE_CLUSTERS, GroupCounts, count_groups, require_replication
from .._input.table import Table
from .._likelihood.spec import Spec
from .._numeric import Array
from .._rows.rows import Rows


def checked_groups(spec: Spec, rows: Rows, table: Table) -> GroupCounts:
    obstacle = _obstacle(spec, rows)
    if obstacle:
        raise DataError(f"{GROUPS} cannot be combined with {obstacle}. {USE_CLUSTERS}")
    if not len(rows.kind):
        raise DataError(f"No unit was watched for any time, so {GROUPS} has no groups.")
    counts = count_groups(rows, table.names[GROUPS]["name"])
    if spec.group_sd in spec.free:
        require_replication(counts)
    return counts


def require_whole_groups(rows: Rows, clusters: Array) -> None:
    """A group's term of the likelihood cannot be split between clusters."""
    if rows.group is None:
        return
    of_group = np.empty(rows.group.max() + 1, dtype=int)
    of_group[rows.group] = clusters
    if (of_group[rows.group] != clusters).any():
        raise DataError(
            f"Some groups of {GROUPS} lie in more than one cluster, but clusters must be "
            "independent. Cluster by the groups themselves, or by something that contains them."
        )


def _obstacle(spec: Spec, rows: Rows) -> str | None:
    """To follow "cannot be combined with"; None if there is none."""
    if rows.sampling is not None:
        return "sampling_weights, which do not tell a group's chance to be sampled from a unit's"
    if rows.history is not None:
        return "covariates that change"
    if spec.within_groups.wrappers:
        return "a life that is more than one law on a time scale, as with cure=True"
    if spec.free_threshold:
        return "a free threshold, at which the likelihood is not smooth; fixed= can hold it"
    if spec.law.vanishes_at_zero or spec.law.upper_limit < float("inf"):
        return "this family, whose density has a gap or an edge, so its likelihood is not smooth"
    return None
