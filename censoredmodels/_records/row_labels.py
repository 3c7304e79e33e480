"""Line a column of labels up with the rows that a model kept."""

from typing import Any

import numpy as np
import pandas as pd

from .._errors import DataError
from .._input.columns import as_column, distinct, index_of, reject
from .._input.table import require_same_index
from .._input.variables import column_of
from .._numeric import Array
from .model import ModelRecord


def labels_by_row(model: ModelRecord, name: str, labels: Any) -> tuple[Array, Array]:
    """Codes for the likelihood's rows, and their labels, from a column or its name."""
    table = model.table
    if model.scheme is not None:
        raise DataError(
            f"{name} cannot label the survivors of a scheme. List every unit, with status=."
        )
    if isinstance(labels, str) and model.formula is not None:
        frame = model.frame
        if frame is None:
            columns = model.formula.columns | model.formula.profile_labels
            frame = pd.DataFrame(columns, index=table.index)
        labels = column_of(frame, labels, name)
    column = as_column(name, labels)
    index = index_of(labels)
    already_cut = index is not None and table.index is not None and index.equals(table.index)
    if table.kept is not None and len(column) == table.n_given and not already_cut:
        column = column[table.kept]
        index = None if index is None else index[table.kept]
    if len(column) != len(table.time):
        raise DataError(f"{name} has {len(column):,} rows but the data has {table.n_given:,}.")
    if index is not None and table.index is not None:
        require_same_index(name, index, "endog", table.index)
    codes, values = distinct(name, column)
    reject(codes < 0, table.labels, f"{name} is missing", "Give every row a label.")
    used, codes = np.unique(
        codes if model.source is None else codes[model.source], return_inverse=True
    )
    return codes, values[used]
