"""What the plots share. Importing this imports Matplotlib."""

from .caption import Caption, literal_text
from .drawing import (
    axes_or_new,
    draw_band,
    draw_image,
    draw_plane,
    draw_theory,
    plot_over_sweep,
    sweep_axes,
    too_many_axes,
)

__all__ = [
    "Caption",
    "axes_or_new",
    "draw_band",
    "draw_image",
    "draw_plane",
    "draw_theory",
    "literal_text",
    "plot_over_sweep",
    "sweep_axes",
    "too_many_axes",
]
