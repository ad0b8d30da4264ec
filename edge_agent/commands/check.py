"""`edge-agent check`: whether the config, the models and the stores are fit to run."""

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

from edge_agent.commands.poll import describe_meter
from edge_agent.commands.status_text import Row, labelled
from edge_agent.commands.transfer import unreadable_history_notes
from edge_agent.config.agent import Config
from edge_agent.config.site import ReportSettings, SiteSettings
from edge_agent.errors import InputError
from edge_agent.forecast.card import Card
from edge_agent.forecast.forecaster import history_seconds
from edge_agent.ingest.feeds import missing_signals
from edge_agent.limits.ratings import MONTHS, Limit
from edge_agent.public_holidays import note_on_regions
from edge_agent.quantities import signal_column
from edge_agent.store.database import StoreDamaged
from edge_agent.sums.plan import SumPlan, plan_of_sum
from edge_agent.times import DAY, HOUR, utc_text
from edge_agent.units import LOAD_UNITS
from edge_agent.updates.keys import TrustedKeys
from edge_agent.updates.site_models import SiteModels

if TYPE_CHECKING:
    from edge_agent.thermal.settings import TransformerSettings

_LESS_REACTIVE = ", less what reactive power takes"
_LARGEST_SMALL_VOLT_AMPERES = 2.5e6  # of a distribution transformer, in IEC 60076-7


def check_config(config: Config) -> dict[str, Card]:
    """Print what would be served, and give the sites' cards. Raises InputError at the first fault."""
    models = {name: SiteModels(config, name) for name in config.sites}
    for name, site in models.items():
        if site.problem:
            raise InputError(f"site {name}: {site.problem}")
    cards = {name: site.main.card for name, site in models.items()}
    sums = {name: plan_of_sum(config, name, cards) for name in config.sums}
    _check_surroundings(config)
    keys = TrustedKeys(config.trusted_keys).fingerprints
    rows = {name: list(describe_site(config, name, site)) for name, site in models.items()}
    rows |= {name: list(_describe_sum(config, name, plan)) for name, plan in sums.items()}
    rows |= {f"meter {name}": list(describe_meter(config, name)) for name in config.modbus}
    for name, each in rows.items():
        print(*labelled(name, each), sep="\n")
    if keys:
        print(f"Model updates are taken from the keys {', '.join(keys)}.")
    return cards


def _check_surroundings(config: Config) -> None:
    config.broker.password()
    config.broker.tls_context()
    nearest = next(path for path in (config.state_dir, *config.state_dir.parents) if os.path.lexists(path))
    if not os.path.isdir(nearest) or not os.access(nearest, os.W_OK):  # noqa: PTH112 (Path.is_dir can raise)
        raise InputError(
            f"{config.state_dir}: this user cannot write there. Run as the agent's user, or change state_dir."
        )


def describe_site(config: Config, name: str, models: SiteModels) -> Iterator[Row]:
    settings, card = config.sites[name], models.main.card
    steps = f"{card.step_seconds // 60}-minute steps in {card.site.unit}"
    yield "model", f"{card.name}: {steps}, {card.site.timezone}, {card.training_text}"
    for daily in models.daily:
        yield "daily model", daily.card.name
    for quantity, source in settings.by_name.items():
        yield quantity.partition(".")[0], f"{source.place} ({source.unit})"
    if settings.weather_forecast:
        yield "weather_forecast", settings.weather_forecast.topic
    for signal, source in settings.signals.items():
        yield signal_column(signal), source.topic
    if settings.switching:
        yield "switching", settings.switching.topic
    yield from _describe_reports(settings, card.site.unit)

    notes = [
        f"the model reads {quantity}, which has no topic here, so forecasts will be degraded"
        for quantity in card.weather
        if quantity not in (*settings.weather, *card.optional_weather) and not settings.weather_forecast
    ]
    notes += _air_notes(settings, [settings])
    notes += [f"{one.cause} {one.cure}" for one in missing_signals(settings, card)]
    notes += [
        f"the model does not read the signal {signal}, so it is only stored; train with --signal {signal}"
        for signal in settings.signals
        if signal not in card.signals
    ]
    if overruled := settings.overruled_by(card):
        notes.append(f"the model in use has its own {', '.join(overruled)}; the config's does not apply")
    if not settings.model and not card.site.holiday_region and not card.trained_until:
        notes.append('holidays will be forecast as ordinary days; name a region, as in holidays = "DE"')
    if card.site.unit == "A" and settings.combine == "sum" and len(settings.load) > 1:
        notes.append(
            "warning: the load's currents are added. If they are phases, a limit is for each of them: "
            'set combine = "highest"'
        )
    if settings.weather_forecast and not card.weather and not settings.transformer:
        notes.append("the model reads no weather, so weather_forecast is only stored")
    if settings.holidays and not card.trained_until and (note := note_on_regions(settings.holidays)):
        notes.append(note)
    size = card.habits.size if card.habits else None
    limits = settings.limits_in(card.site.unit)
    limits += (
        [settings.transformer.rating_in(card.site.unit, settings.circuit)] if settings.transformer else []
    )
    for limit in limits:
        if size and limit.sign > 0 and not all(size / 10 < each < size * 10 for each in limit.by_month):
            key = {"import": "limit", "thermal": "transformer.rating"}.get(limit.name, f"{limit.name}_limit")
            notes.append(f"{key} is far from the model's loads; is it in {card.site.unit}?")
    if config.keep_history < history_seconds(card):
        notes.append(
            f"keep_history is shorter than the {history_seconds(card) / DAY:.0f} days the model reads"
        )
    store = config.store(name)
    try:
        store.check()
        extent = store.extent()
        span = " to ".join(map(utc_text, extent)) if extent else "none; `edge-agent backfill` can add some"
        yield "history", span
        notes += unreadable_history_notes(store, card)
    except StoreDamaged as error:
        notes.append(str(error))
    for note in notes:
        yield "note", note


def _describe_sum(config: Config, name: str, plan: SumPlan) -> Iterator[Row]:
    settings, feeders = config.sums[name], [config.sites[feeder] for feeder in plan.factors]
    steps = f"{plan.horizon_seconds // HOUR} hours of {plan.grid.step_seconds // 60}-minute steps"
    yield "sum", f"{' + '.join(plan.factors)}: {steps} in {plan.grid.unit}, {plan.calendar.zone.key}"
    yield from _describe_reports(settings, plan.grid.unit)
    if not settings.has_reactive and any(feeder.reactive for feeder in feeders):
        yield "note", "only some feeders measure reactive power, so the sum has none"
    for note in _air_notes(settings, feeders):
        yield "note", note


def _describe_reports(settings: ReportSettings, unit: str) -> Iterator[Row]:
    """The limits as the alerts will use them, and the schedule."""
    for limit in settings.limits_in(unit):
        seasons = []
        for value in dict.fromkeys(limit.by_month):
            months = [str(month) for month in MONTHS if limit.by_month[month - 1] == value]
            when = f" in month {', '.join(months)}" if len(months) < len(MONTHS) else ""
            seasons.append(f"{value:.8g} {unit}{when}")
        yield f"{limit.name} limit", "; ".join(seasons) + _LESS_REACTIVE * bool(limit.apparent_months)
    if settings.risk:
        yield "headroom", f"taking all of it passes a limit on {100 * settings.risk:g} % of days"
    if transformer := settings.transformer:
        yield from _describe_transformer(transformer, transformer.rating_in(unit, settings.circuit), unit)
    if settings.schedule_at:
        yield "schedule", f"issued at {settings.schedule_at:%H:%M} local time"


def _describe_transformer(settings: "TransformerSettings", rating: Limit, unit: str) -> Iterator[Row]:
    rated = " or ".join(f"{value:.8g} {unit}" for value in dict.fromkeys(rating.by_month))
    yield "transformer", f"{settings.cooling}, {rated}" + _LESS_REACTIVE * bool(rating.apparent_months)
    rises = f"top oil {settings.unit.top_oil_rise:g} K, hot spot {settings.unit.hot_spot_rise:g} K"
    rises += f", enclosure {settings.enclosure:g} K" * bool(settings.enclosure)
    yield "rated hot spot", f"{settings.rated_hot_spot:.4g} °C at rated load in air of 20 °C ({rises})"
    yield "thermal limits", f"hot spot {settings.hot_spot_limit:g} °C, top oil {settings.top_oil_limit:g} °C"
    if settings.rated_hot_spot > settings.hot_spot_limit:
        yield (
            "note",
            "warning: the unit would pass its hot spot limit at rated load. hot_spot_rise is over the top "
            "oil, so take top_oil_rise off a figure that is over the air",
        )
    kind, size = LOAD_UNITS[unit]
    is_large = kind != "current" and max(rating.by_month) * size > _LARGEST_SMALL_VOLT_AMPERES
    if settings.cooling == "small" and is_large:
        yield "note", 'warning: cooling = "small" is for units of up to 2,500 kVA. Check the rating\'s unit'
    if not (settings.top_oil_rise and settings.hot_spot_rise):
        yield (
            "note",
            "the standard's example stands in for a rise, and may be 20 K too cool; see the heat-run report",
        )


def _air_notes(settings: ReportSettings, sites: list[SiteSettings]) -> list[str]:
    if not settings.transformer or any(site.temperature or site.weather_forecast for site in sites):
        return []
    air = settings.transformer.assumed_air
    return [f"with no temperature or weather_forecast, the transformer's air is assumed to be {air:g} °C"]
