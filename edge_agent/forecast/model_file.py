"""A model file: its inputs, its card, and the network that it holds."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from edge_agent.errors import InputError
from edge_agent.forecast.calendar import CalendarColumn, SiteCalendar
from edge_agent.forecast.card import CARD_KEY, FORMAT_KEY, FORMAT_VERSION, Card
from edge_agent.forecast.network import CURE, Network
from edge_agent.series import WEATHER
from edge_agent.system.files import read_bytes

MASKED_FORMAT = 2  # the first whose graphs take MaskedWindows


class Windows(NamedTuple):
    """A graph's inputs, by name: real units, no gaps, the same for every architecture."""

    load: NDArray[np.float32]  # (window,)
    weather: NDArray[np.float32]  # (window + ahead, WEATHER)
    weather_known: NDArray[np.float32]  # (2, WEATHER): before and from the origin; 0 marks a stand-in
    calendar: NDArray[np.float32]  # (window + ahead, CalendarColumn)


class MaskedWindows(NamedTuple):
    """The inputs of a graph of format 2, which reads only real values: those of `Windows`, and three more."""

    load: NDArray[np.float32]
    weather: NDArray[np.float32]
    weather_known: NDArray[np.float32]
    calendar: NDArray[np.float32]
    load_known: NDArray[np.float32]  # (window,): 1 for a real, undoubted reading
    weather_real: NDArray[np.float32]  # (window + ahead, WEATHER): 1 for a real reading or forecast
    position: NDArray[np.float32]  # (3,): latitude, longitude, and 1 if they are known


def input_shapes(window_steps: int, ahead_steps: int, masked: bool = False) -> dict[str, tuple[int, ...]]:
    rows = window_steps + ahead_steps
    shapes = {
        "load": (window_steps,),
        "weather": (rows, len(WEATHER)),
        "weather_known": (2, len(WEATHER)),
        "calendar": (rows, len(CalendarColumn)),
    }
    masks = {"load_known": shapes["load"], "weather_real": shapes["weather"], "position": (3,)}
    return shapes | masks if masked else shapes


class SiteProfile:
    """What a forecast needs to know of one site: its card, its calendar and any typical week."""

    def __init__(self, card: Card) -> None:
        self.card = card
        self.calendar = SiteCalendar(card.site.timezone, card.site.weekend, card.holidays, card.worked_days)
        self.typical_week = np.array(card.typical_week) if card.typical_week else None


class Model:
    """A network and the site that it forecasts, ready to run. A model file holds both."""

    def __init__(self, content: bytes, source: str) -> None:
        network = Network(content, source)
        self._join(network, SiteProfile(_read_card(network.metadata, source)))

    @classmethod
    def of(cls, network: Network, profile: SiteProfile) -> Self:
        """A site's use of a network that is loaded already."""
        model = cls.__new__(cls)
        model._join(network, profile)
        return model

    def _join(self, network: Network, profile: SiteProfile) -> None:
        card = profile.card
        self.format_version = int(network.metadata.get(FORMAT_KEY, 1))
        expected = input_shapes(card.window_steps, card.ahead_steps, self.reads_masks)
        if (
            not _fits(network.inputs, expected)
            or ("daily" if card.daily else "forecast") not in network.outputs
        ):
            raise InputError(f"{network.source}: its graph does not match its model card. {CURE}")
        self.network, self.profile = network, profile
        self.sha256, self.size_bytes = network.sha256, network.size_bytes

    @property
    def reads_masks(self) -> bool:
        return self.format_version >= MASKED_FORMAT

    @property
    def card(self) -> Card:
        return self.profile.card

    @property
    def calendar(self) -> SiteCalendar:
        return self.profile.calendar

    @property
    def has_bands(self) -> bool:
        return "quantiles" in self.network.outputs

    def run(self, windows: Windows | MaskedWindows) -> dict[str, NDArray[np.float32]]:
        """`forecast` (horizon,) and perhaps `quantiles` (QUANTILES, horizon); or `daily` (1,)."""
        outputs = self.network.run({name: getattr(windows, name) for name in self.network.inputs})
        if self.reads_masks:  # such a graph gives whole days, and perhaps more than the site wants
            return {name: values[..., : self.card.horizon_steps] for name, values in outputs.items()}
        return outputs


def _fits(shapes: Mapping[str, tuple[int | str, ...]], expected: Mapping[str, tuple[int, ...]]) -> bool:
    """A size that is a name in the graph fits any."""
    return shapes.keys() == expected.keys() and all(
        len(shape) == len(expected[name])
        and all(
            isinstance(size, str) or size == wanted
            for size, wanted in zip(shape, expected[name], strict=True)
        )
        for name, shape in shapes.items()
    )


def open_model(path: Path) -> Model:
    return Model(read_bytes(path), str(path))


def require_rolling(model: Model, source: str) -> Model:
    if model.card.daily:
        raise InputError(
            f"{source}: {model.card.name} forecasts one figure a day, not 24 hours of load. "
            "Use a 24-hour model here; a daily one goes in a site's daily_models list."
        )
    return model


def _read_card(metadata: dict[str, str], source: str) -> Card:
    version = metadata.get(FORMAT_KEY, "")
    if not version.isdecimal():
        raise InputError(
            f"{source}: an ONNX file, but not a feedercast model. Make one with `trainer export`."
        )
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{source}: model format {version} is newer than this version reads (up to {FORMAT_VERSION}). "
            "Upgrade feedercast on this machine."
        )
    try:
        return Card.model_validate_json(metadata.get(CARD_KEY, ""))
    except ValidationError as error:
        problem = error.errors()[0]
        place = "".join(f"{part}: " for part in problem["loc"][:1])
        raise InputError(f"{source}: its model card is damaged ({place}{problem['msg']}). {CURE}") from None
