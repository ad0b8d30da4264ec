"""`edge-agent check`: whether the config, the models and the stores are fit to run."""

import os
from collections.abc import Iterator

from edge_agent.commands.transfer import unreadable_history_notes
from edge_agent.config.agent import Config
from edge_agent.errors import InputError
from edge_agent.forecast.forecaster import history_seconds
from edge_agent.service.sums import describe_reports
from edge_agent.store.database import StoreDamaged
from edge_agent.times import DAY, utc_text
from edge_agent.updates.site_models import SiteModels


def check_surroundings(config: Config) -> None:
    config.broker.password()
    config.broker.tls_context()
    nearest = next(path for path in (config.state_dir, *config.state_dir.parents) if os.path.lexists(path))
    if not os.path.isdir(nearest) or not os.access(nearest, os.W_OK):  # noqa: PTH112 (Path.is_dir can raise)
        raise InputError(
            f"{config.state_dir}: this user cannot write there. Run as the agent's user, or change state_dir."
        )


def describe_site(config: Config, name: str, models: SiteModels) -> Iterator[str]:
    settings, card = config.sites[name], models.main.card
    yield name
    yield (
        f"  {'model':<17} {card.name}: {card.step_seconds // 60}-minute steps in {card.site.unit}, "
        f"{card.site.timezone}, {card.training_text}"
    )
    for daily in models.daily:
        yield f"  {'daily model':<17} {daily.card.name}"
    for quantity, source in [*(("load", part) for part in settings.load), *settings.weather.items()]:
        metric = "" if source.metric is None else f", metric {source.metric}"
        yield f"  {quantity:<17} {source.topic}{metric} ({source.unit})"
    if settings.weather_forecast:
        yield f"  {'weather_forecast':<17} {settings.weather_forecast.topic}"
    if settings.switching:
        yield f"  {'switching':<17} {settings.switching.topic}"
    yield from describe_reports(settings, card.site.unit)

    notes = [
        f"the model reads {quantity}, which has no topic here, so forecasts will be degraded"
        for quantity in card.weather
        if quantity not in settings.weather and quantity not in card.optional_weather
    ]
    if overruled := settings.overruled_by(card):
        notes.append(f"the model in use has its own {', '.join(overruled)}; the config's does not apply")
    if not settings.model and not card.site.holiday_region and not card.trained_until:
        notes.append('holidays will be forecast as ordinary days; name a region, as in holidays = "DE"')
    if settings.weather_forecast and not (settings.temperature and "temperature" in card.weather):
        notes.append("weather_forecast is used only with a temperature topic and a model that reads it")
    size = card.habits.size if card.habits else None
    for limit in settings.limits_in(card.site.unit):
        if size and limit.sign > 0 and not all(size / 10 < each < size * 10 for each in limit.by_month):
            key = "limit" if limit.name == "import" else f"{limit.name}_limit"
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
        yield f"  {'history':<17} {span}"
        notes += unreadable_history_notes(store, card)
    except StoreDamaged as error:
        notes.append(str(error))
    for note in notes:
        yield f"  {'note':<17} {note}"
