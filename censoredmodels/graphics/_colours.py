"""Neutral colours that follow the style of the axes, light or dark."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

Rgb = tuple[float, float, float]
_BRIGHTNESS = np.array([0.299, 0.587, 0.114])
_LEAST_CONTRAST = 0.3


class Palette(NamedTuple):
    #: For the data.
    ink: Rgb
    #: For reference lines.
    muted: Rgb
    grid: Rgb
    background: Rgb
    #: A faint colour is harder to see on a dark ground.
    band_opacity: float

    def faded(self, colour: ColorType, opacity: float) -> Rgb:
        """A colour as it would look if the background showed through it."""
        return _blend(colour, self.background, opacity)


def palette_of(ax: Axes) -> Palette:
    """Shades between the colour of the axes' labels and their background."""
    from matplotlib.colors import to_rgb, to_rgba

    face = to_rgba(ax.get_facecolor())
    is_transparent = face[3] == 0
    background = to_rgb(ax.figure.get_facecolor() if is_transparent else face)
    is_dark = background @ _BRIGHTNESS < 0.5
    ink = to_rgb(ax.xaxis.label.get_color())
    if abs(ink @ _BRIGHTNESS - background @ _BRIGHTNESS) < _LEAST_CONTRAST:
        # The axes were given a colour of their own, against the style.
        ink = to_rgb("white" if is_dark else "black")
    return Palette(
        ink=ink,
        muted=_blend(ink, background, 0.6),
        grid=_blend(ink, background, 0.2 if is_dark else 0.1),
        background=background,
        band_opacity=0.25 if is_dark else 0.15,
    )


def _blend(colour: ColorType, background: Rgb, opacity: float) -> Rgb:
    from matplotlib.colors import to_rgb

    mixed = opacity * np.array(to_rgb(colour)) + (1 - opacity) * np.array(background)
    red, green, blue = mixed.clip(0, 1).tolist()
    return red, green, blue
