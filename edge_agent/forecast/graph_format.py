"""What a graph of the newest model format takes and gives. docs/reference/model-file.md describes it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_agent.forecast.calendar import CalendarColumn
from edge_agent.forecast.card import Card
from edge_agent.forecast.load_window import LoadWindow
from edge_agent.forecast.network import Arrays, Network
from edge_agent.forecast.reasons import Reason
from edge_agent.forecast.rescaling import Rescaling
from edge_agent.quantities import MAX_SIGNALS, WEATHER
from edge_agent.series import Floats

# One origin's inputs by name, with no batch axis, and NaN where a value is unknown or suspect.
# A weather quantity or `signals` is left out if nothing is known of it.
Inputs = Mapping[str, NDArray[Any]]
Shapes = dict[str, tuple[int | str, ...]]  # a size that is a name is left open


def input_shapes(window: int | str, rows: int | str, weather: Iterable[str]) -> Shapes:
    """The shapes of a graph's inputs. `rows` counts the window and the days ahead."""
    shapes: Shapes = {
        "load": (window,),
        "calendar": (rows, len(CalendarColumn)),
        "position": (3,),
        **dict.fromkeys(weather, (rows,)),
        "signals": (MAX_SIGNALS, rows),
        "temperature_error": (1,),
    }
    return {name: ("batch", *shape) for name, shape in shapes.items()}


class ShownLoad(NamedTuple):
    """The load's window, as a graph is to see it."""

    load: Floats
    rescaling: Rescaling  # from `load` to the site's level
    valid: Floats  # at the site's level, with gaps
    reasons: list[Reason]


class GraphFormat:
    """Format 3. The older ones in `old_formats.py` override what they do differently."""

    takes_short_outlook = True  # a weather forecast that ends within the first day

    def fits(self, network: Network, card: Card) -> bool:
        offered = input_shapes(card.window_steps, card.window_steps + card.ahead_steps, WEATHER)
        needed = {"load", *card.weather, *(["signals"] if card.signals else [])}
        return needed <= network.inputs.keys() and shapes_fit(network.inputs, offered)

    def show(self, card: Card, load: LoadWindow, typical: Callable[[Floats], Floats]) -> ShownLoad:
        """`typical` gives the typical week over the window, from the valid readings."""
        shown = load.shown[-card.window_steps :]
        return ShownLoad(shown, Rescaling(), shown, load.reasons)

    def arrays(self, network: Network, card: Card, batch: Sequence[Inputs]) -> list[Arrays]:
        """What the graph is given, for each run that the batch takes."""
        shapes = input_shapes(card.window_steps, card.window_steps + card.ahead_steps, WEATHER)
        arrays = {}
        for name in network.inputs:
            arrays[name] = np.empty((len(batch), *map(int, shapes[name][1:])), dtype=np.float32)
            for row, inputs in zip(arrays[name], batch, strict=True):
                row[...] = inputs.get(name, np.nan)
        return [arrays]

    def rows(self, outputs: Arrays) -> list[Arrays]:
        """The outputs of one run, for each origin in it."""
        return [dict(zip(outputs, row, strict=True)) for row in zip(*outputs.values(), strict=True)]

    def bands(self, load: Floats, quantiles: Floats, unseen_celsius: float) -> Floats:
        """The bands to publish. These graphs widen their own in weather that the site has not seen."""
        return quantiles


def shapes_fit(shapes: Shapes, offered: Shapes) -> bool:
    """Whether each of a graph's inputs is on offer, in a shape that it takes."""
    return all(
        name in offered
        and len(shape) == len(offered[name])
        and all(isinstance(size, str) or size == its for size, its in zip(shape, offered[name], strict=True))
        for name, shape in shapes.items()
    )
