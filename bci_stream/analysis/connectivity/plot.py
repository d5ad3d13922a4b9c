"""Connectivity as a picture: the matrix, and how far each pair lies above chance."""

import io
import warnings

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bci_stream.analysis.connectivity.matrix import Connectivity
from bci_stream.dsp.arrays import Floats

MOST_LABELS = 72
LONGEST_LABEL = 16


def to_png(result: Connectivity, title: str) -> bytes:
    out = io.BytesIO()
    with rc_context({"text.parse_math": False}), warnings.catch_warnings():  # a name with $ is no formula
        warnings.filterwarnings("ignore", "Glyph .* missing")
        _draw(result, title).savefig(out, format="png", dpi=110)
    return out.getvalue()


def _draw(result: Connectivity, title: str) -> Figure:
    side, panels = float(np.clip(0.125 * len(result.channels) + 1, 5, 10)), 2 if result.surrogates else 1
    figure = Figure((panels * (side + 1), side + 0.5), layout="constrained")
    figure.suptitle(f"{title}\n{result}")
    _matrix(figure.add_subplot(1, panels, 1), result, result.values, "viridis", result.measure)
    if result.surrogates:
        excess = np.where(result.significant, result.values - result.thresholds, np.nan)
        heading = f"above the 5% threshold of {result.surrogates} surrogates (grey: not above)"
        _matrix(figure.add_subplot(1, 2, 2), result, excess, "magma", heading)
    return figure


def _matrix(axes: Axes, result: Connectivity, values: Floats, colours: str, heading: str) -> None:
    shown = values[np.isfinite(values)]
    low, high = shown.min(initial=0), shown.max(initial=0)
    palette = colormaps[colours].with_extremes(bad="0.85")
    image = axes.imshow(values, cmap=palette, vmin=low, vmax=high or 1, interpolation="nearest")
    axes.figure.colorbar(image, shrink=0.7)
    ticks = range(0, len(values), -(-len(values) // MOST_LABELS))
    labels, size = [result.channels[tick][:LONGEST_LABEL] for tick in ticks], 7 if len(ticks) > 24 else 9
    axes.set_xticks(ticks, labels, rotation=90, fontsize=size)
    axes.set_yticks(ticks, labels, fontsize=size)
    axes.set_title(heading, fontsize=10)
    if result.lag:
        axes.set_xlabel(
            f"this channel {1000 * abs(result.lag):.4g} ms {'later' if result.lag > 0 else 'earlier'}"
        )
