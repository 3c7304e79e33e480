"""Read back what a plot shows."""

import numpy as np


def drawn(figure):
    figure.canvas.draw()
    (ax,) = figure.axes
    assert all((ax.get_title(), ax.get_xlabel(), ax.get_ylabel(), ax.get_legend()))
    return ax


def line(ax, label):
    return next(x for x in ax.lines if x.get_label().startswith(label)).get_xydata()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def in_view(ax, points):
    low, high = np.transpose([ax.get_xbound(), ax.get_ybound()])
    return bool(((points >= low) & (points <= high)).all())
