"""The pretrained network that ships with the agent, for sites with no model of their own."""

from functools import cache
from pathlib import Path

from edge_agent import __version__
from edge_agent.forecast.card import (
    DEFAULT_HORIZON_HOURS,
    LONGEST_WINDOW_SECONDS,
    PRETRAINED_MODEL,
    Card,
    SiteFacts,
    ahead_seconds,
)
from edge_agent.forecast.model_file import Model, SiteProfile
from edge_agent.forecast.network import Network
from edge_agent.public_holidays import RegionCalendar
from edge_agent.quantities import WEATHER
from edge_agent.system.files import read_bytes

SHIPPED_NETWORK = Path(__file__).with_name("pretrained.onnx")


@cache
def shipped_network() -> Network:
    """Loaded once, however many sites use it."""
    return Network(read_bytes(SHIPPED_NETWORK), "the pretrained network")


def pretrained_model(
    site: SiteFacts,
    step_seconds: int,
    grid_offset_seconds: int = 0,
    horizon_hours: int = DEFAULT_HORIZON_HOURS,
    days: RegionCalendar | None = None,
    has_temperature: bool = False,
    signals: tuple[str, ...] = (),
) -> Model:
    """With `has_temperature`, a forecast that has to do without it is degraded."""
    network = shipped_network()
    weather = tuple(name for name in WEATHER if name in network.inputs)
    card = Card(
        name=PRETRAINED_MODEL,
        trainer_version=__version__,
        seed=0,
        site=site,
        holidays=days.days_off if days else site.own_holidays,
        worked_days=days.worked_days if days else (),
        holidays_until=days.until if days and site.holiday_region else None,
        step_seconds=step_seconds,
        grid_offset_seconds=grid_offset_seconds,
        horizon_hours=horizon_hours,
        window_steps=LONGEST_WINDOW_SECONDS // step_seconds,
        ahead_steps=ahead_seconds(horizon_hours) // step_seconds,
        weather=dict.fromkeys(weather, 0.0),  # the graph never reads a stand-in
        optional_weather=weather[1:] if has_temperature else weather,
        signals=signals,
    )
    return Model.of(network, SiteProfile(card))
