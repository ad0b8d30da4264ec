"""A model file: its card, and the network that it holds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import ValidationError

from edge_agent.errors import InputError
from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.forecast.card import CARD_KEY, FORMAT_VERSION, Card, ahead_seconds
from edge_agent.forecast.graph_format import GraphFormat, Inputs
from edge_agent.forecast.network import CURE, Arrays, Network
from edge_agent.forecast.old_formats import Format1, Format2
from edge_agent.system.files import read_bytes

_FORMATS = {1: Format1(), 2: Format2(), FORMAT_VERSION: GraphFormat()}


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
        self._join(network, SiteProfile(_read_card(network)))

    @classmethod
    def of(cls, network: Network, profile: SiteProfile) -> Self:
        """A site's use of a network that is loaded already."""
        model = cls.__new__(cls)
        model._join(network, profile)
        return model

    def _join(self, network: Network, profile: SiteProfile) -> None:
        card = profile.card
        self.format_version, self.format = network.format_version, _FORMATS[network.format_version]
        if (
            not self.format.fits(network, card)
            or ("daily" if card.daily else "forecast") not in network.outputs
        ):
            raise InputError(f"{network.source}: its graph does not match its model card. {CURE}")
        self.network, self.profile = network, profile
        self.sha256, self.size_bytes = network.sha256, network.size_bytes

    @property
    def card(self) -> Card:
        return self.profile.card

    @property
    def calendar(self) -> SiteCalendar:
        return self.profile.calendar

    @property
    def has_bands(self) -> bool:
        return "quantiles" in self.network.outputs

    def reaching(self, hours: int) -> "Model | None":
        """The same model with that horizon, or None if it cannot forecast so far."""
        card, changes = self.card, {"horizon_hours": hours}
        if hours > card.horizon_hours:
            # Only the pretrained network leaves its horizon open.
            if card.trained_from or self.format_version < FORMAT_VERSION:
                return None
            changes["ahead_steps"] = ahead_seconds(hours) // card.step_seconds
        other = card.model_copy(update=changes)
        return Model.of(self.network, SiteProfile(other)) if self.format.fits(self.network, other) else None

    def run(self, inputs: Inputs) -> Arrays:
        """`forecast` (horizon,) and perhaps `quantiles` (QUANTILES, horizon); or `daily` (1,)."""
        return self.run_batch([inputs])[0]

    def run_batch(self, batch: Sequence[Inputs]) -> list[Arrays]:
        """The same for several origins. A graph gives whole days, which are cut to the horizon."""
        rows = (row for given in self.arrays(batch) for row in self.format.rows(self.network.run(given)))
        return [{name: each[..., : self.card.horizon_steps] for name, each in row.items()} for row in rows]

    def arrays(self, batch: Sequence[Inputs]) -> list[Arrays]:
        """What the graph is given, for each run that the batch takes."""
        with np.errstate(over="ignore"):  # a load that float32 cannot hold is out of range anyway
            return self.format.arrays(self.network, self.card, batch)


def open_model(path: Path) -> Model:
    return Model(read_bytes(path), str(path))


def require_rolling(model: Model, source: str) -> Model:
    if model.card.daily:
        raise InputError(
            f"{source}: {model.card.name} forecasts one figure a day, not 24 hours of load. "
            "Use a 24-hour model here; a daily one goes in a site's daily_models list."
        )
    return model


def _read_card(network: Network) -> Card:
    version, source = network.format_version, network.source
    if not version:
        raise InputError(
            f"{source}: an ONNX file, but not a feedercast model. Make one with `trainer export`."
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{source}: model format {version} is newer than this version reads (up to {FORMAT_VERSION}). "
            "Upgrade feedercast on this machine."
        )
    try:
        return Card.model_validate_json(network.metadata.get(CARD_KEY, ""))
    except ValidationError as error:
        problem = error.errors()[0]
        place = "".join(f"{part}: " for part in problem["loc"][:1])
        raise InputError(f"{source}: its model card is damaged ({place}{problem['msg']}). {CURE}") from None
