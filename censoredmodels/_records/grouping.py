"""Whether a model and its data can have a random intercept."""

import numpy as np

from .._errors import DataError
from .._input.groups import GROUPS, USE_CLUSTERS, GroupCounts, count_groups, require_replication
from .._input.table import Table
from .._likelihood.spec import Spec
from .._numeric import Array
from .._rows.rows import EXACT, Rows


def checked_groups(spec: Spec, rows: Rows, table: Table) -> GroupCounts:
    obstacle = _obstacle(spec, rows)
    if obstacle:
        raise DataError(f"{GROUPS} cannot be combined with {obstacle}. {USE_CLUSTERS}")
    if not len(rows.kind):
        raise DataError(f"No unit was watched for any time, so {GROUPS} has no groups.")
    counts = count_groups(rows, table.names[GROUPS]["name"])
    if spec.group_sd in spec.free:
        require_replication(counts)
        _require_time_at_risk(spec, rows)
    return counts


def _require_time_at_risk(spec: Spec, rows: Rows) -> None:
    """The term of a failure at its own entry is a hazard, whose mean may grow with the spread."""
    if rows.entry is None or spec.law.hazard_exponent is None:
        return
    assert rows.group is not None
    units = rows.counts[0]
    at_risk = np.bincount(rows.group, units * (rows.time[0] > rows.entry))
    failures = np.bincount(rows.group, units * (rows.kind == EXACT))
    if ((failures > 0) & (at_risk == 0)).any():
        raise DataError(
            f"A group of {GROUPS} has a failure but no time at risk: each of its units leaves at "
            "its own entry. The likelihood then grows without bound with the spread between "
            "groups. Give that entry as a little earlier, or leave the group out."
        )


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
    if spec.within_groups.wrappers:
        return "a life that is more than one law on a time scale, as with cure=True"
    if spec.free_threshold:
        return "a free threshold, at which the likelihood is not smooth; fixed= can hold it"
    if spec.law.vanishes_at_zero or spec.law.upper_limit < float("inf"):
        return "this family, whose density has a gap or an edge, so its likelihood is not smooth"
    return None
