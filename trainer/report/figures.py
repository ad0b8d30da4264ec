"""The look that all charts share."""

import html
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray

from edge_agent.errors import printable
from edge_agent.series import Floats

INK, GREY, BLUE = "#1c2530", "#8d98a5", "#0072b2"
# With BLUE, Okabe and Ito's colours, which stay apart for colour-blind readers.
RIVAL_COLOURS = ("#d55e00", "#009e73", "#cc79a7", "#e69f00")
GUIDE = {"color": INK, "width": 1, "dash": "dash"}


def new_figure(x_title: str, y_title: str, height: int = 310) -> go.Figure:
    axis = {"gridcolor": "#e9edf1", "zerolinecolor": "#b8c1cb", "automargin": True, "exponentformat": "none"}
    return go.Figure(
        layout={
            "template": {},
            "height": height,
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
            "margin": {"l": 56, "r": 12, "t": 30, "b": 40},
            "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
            "hovermode": "x unified",
            "hoverlabel": {"namelength": -1},
            "xaxis": axis | {"title": {"text": x_title, "standoff": 8}},
            "yaxis": axis | {"title": {"text": y_title, "standoff": 8}, "hoverformat": ",.5~r"},
        }
    )


def label(text: str) -> str:
    """Text for a chart. Plotly reads tags and links in its labels.

    >>> label("<b>narx</b>")
    '&lt;b&gt;narx&lt;/b&gt;'
    """
    return html.escape(printable(text), quote=False)


def compact(values: Floats) -> NDArray[np.float32]:
    """Half the bytes, and still more digits than a forecast has."""
    return np.asarray(values, dtype=np.float32)


def add_line(figure: go.Figure, name: str, colour: str, y: Floats, width: float = 1.8, **more: Any) -> None:
    line = {"color": colour, "width": width, **more.pop("line", {})}
    figure.add_scatter(name=label(name), y=compact(y), line=line, **{"mode": "lines", **more})


def whiskered_bars(
    x_title: str, bars: Mapping[str, float], whiskers: Sequence[float | None], colour: Any, height: int = 360
) -> go.Figure:
    """Horizontal bars, the first on top. `colour` is one for all, or a list."""
    figure = new_figure(x_title, "", height)
    error = {"array": list(whiskers), "color": INK, "thickness": 1}
    figure.add_bar(y=list(bars), x=list(bars.values()), error_x=error, orientation="h", marker_color=colour)
    figure.update_layout(hovermode="closest", xaxis={"hoverformat": ".2f"})
    return figure.update_yaxes(autorange="reversed", ticksuffix=" ", dtick=1)
