"""The plot of a simulation study."""

from typing import Any

import numpy as np

from .._errors import DataError, one_of
from .._studies.simulate import Study
from ._axes import Canvas, legend_entry, literal


def plot_study(
    study: Study, measure: str = "mse", parameter: str | None = None, *, ax: Any = None
) -> Any:
    """Compare the methods of a simulation study, with bars of two Monte Carlo errors.

    Parameters
    ----------
    study : Study
        What `simulate` returned.
    measure : {"mse", "bias"}
        What to compare.
    parameter : str, optional
        One parameter, in its own units. By default all are shown, each relative to the
        first method's mean squared error (for the bias, its root).
    ax : matplotlib Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib Figure
    """
    if not isinstance(study, Study):
        raise DataError(f"study must be what simulate() returns; got {study!r}.")
    label = {"mse": "Mean squared error", "bias": "Bias"}[
        one_of("measure", measure, ("mse", "bias"))
    ]
    methods, names = list(study.estimates), list(study.table.index.unique("parameter"))
    tables = [study.table.xs(method, level="method") for method in methods]
    if parameter is None:
        unit = tables[0]["mse"].to_numpy() ** (1.0 if measure == "mse" else 0.5)
        label += f" / {'' if measure == 'mse' else 'root '}MSE of {methods[0]}"
    else:
        names, unit = [one_of("parameter", parameter, names)], 1.0
    canvas = Canvas(ax)
    ax, width = canvas.ax, 0.8 / len(methods)
    # A second study stands beside the first, whose bars it would otherwise cover.
    earlier = [tick.get_text() for tick in ax.get_xticklabels()] if ax.containers else []
    for number, (method, table) in enumerate(zip(methods, tables, strict=True)):
        rows, failed = table.loc[names], table["failed"].max()
        ax.bar(
            len(earlier) + np.arange(len(names)) + (number + 0.5) * width - 0.4,
            rows[measure] / unit,
            0.9 * width,
            yerr=2 * rows[f"{measure}_mcse"] / unit,
            capsize=3,
            label=legend_entry(f"{method} ({failed:,} failed)" if failed else str(method)),
        )
    ax.set_xticks(range(len(earlier) + len(names)), [*earlier, *map(literal, names)])
    ax.axhline(0, color="0.4", linewidth=1)
    title = f"{study.model.__name__}, {study.n_sim:,} replicates\n{study.scheme!r}"
    legend = {"loc": "upper left", "bbox_to_anchor": (1, 1), "title": "Method"}
    return canvas.finish(title, "Parameter", label, **legend)
