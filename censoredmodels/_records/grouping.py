"""Whether a model and its data can have a random intercept."""

from .._errors import DataError
from .._input.groups import GROUPS, USE_CLUSTERS, GroupCounts, count_groups, require_replication
from .._input.table import Table
from .._likelihood.spec import Spec
from .._rows.rows import Rows


def checked_groups(spec: Spec, rows: Rows, table: Table) -> GroupCounts:
    obstacle = _obstacle(spec, rows)
    if obstacle:
        raise DataError(f"{GROUPS} cannot be combined with {obstacle}. {USE_CLUSTERS}")
    if not len(rows.kind):
        raise DataError(f"No unit was watched for any time, so {GROUPS} has no groups.")
    counts = count_groups(rows)
    if spec.group_sd in spec.free:
        require_replication(rows, counts, table.names[GROUPS]["name"])
    return counts


def _obstacle(spec: Spec, rows: Rows) -> str | None:
    """To follow "cannot be combined with"; None if there is none."""
    if rows.sampling is not None:
        return "sampling_weights, which do not tell a group's chance to be sampled from a unit's"
    if spec.group_sd is None or len(spec.locations) > 1 or spec.within_groups.wrappers:
        return "a life that is more than one law on a time scale, as with competing modes"
    if spec.free_threshold:
        return "a free threshold, at which the likelihood is not smooth; fixed= can hold it"
    if spec.law.vanishes_at_zero or spec.law.upper_limit < float("inf"):
        return "this family, whose density has a gap or an edge, so its likelihood is not smooth"
    return None
