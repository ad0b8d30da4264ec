"""The pretrained network that ships with the agent, for sites with no model of their own."""

from functools import cache
from pathlib import Path

from edge_agent import __version__
from edge_agent.forecast.card import (
    DEFAULT_HORIZON_HOURS,
    LONGEST_HORIZON_HOURS,
    LONGEST_WINDOW_SECONDS,
    PRETRAINED_MODEL,
    Card,
    SiteFacts,
)
from edge_agent.forecast.model_file import Model, SiteProfile
from edge_agent.forecast.network import Network
from edge_agent.public_holidays import RegionCalendar
from edge_agent.system.files import read_bytes
from edge_agent.times import DAY, HOUR

SHIPPED_NETWORK = Path(__file__).with_name("pretrained.onnx")
# The graph always forecasts the longest horizon, and reads of one more day whether it is a day off.
AHEAD_SECONDS = LONGEST_HORIZON_HOURS * HOUR + DAY
WEATHER_READ = ("temperature", "irradiance")


@cache
def shipped_network() -> Network:
    """Loaded once, however many sites use it."""
    return Network(read_bytes(SHIPPED_NETWORK), "the pretrained network")


def pretrained_card(
    site: SiteFacts,
    step_seconds: int,
    grid_offset_seconds: int = 0,
    horizon_hours: int = DEFAULT_HORIZON_HOURS,
    days: RegionCalendar | None = None,
    has_temperature: bool = False,
) -> Card:
    """With `has_temperature`, a forecast that has to do without it is degraded."""
    return Card(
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
        ahead_steps=AHEAD_SECONDS // step_seconds,
        weather=dict.fromkeys(WEATHER_READ, 0.0),  # the graph never reads a stand-in
        optional_weather=WEATHER_READ[1:] if has_temperature else WEATHER_READ,
    )


def pretrained_model(
    site: SiteFacts,
    step_seconds: int,
    grid_offset_seconds: int = 0,
    horizon_hours: int = DEFAULT_HORIZON_HOURS,
    days: RegionCalendar | None = None,
    has_temperature: bool = False,
) -> Model:
    card = pretrained_card(site, step_seconds, grid_offset_seconds, horizon_hours, days, has_temperature)
    return Model.of(shipped_network(), SiteProfile(card))
