"""Opening the models that a site's settings name, and checking that they fit it."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from edge_agent.errors import InputError
from edge_agent.forecast.model_file import Model, open_model, require_rolling
from edge_agent.service.config import Config
from edge_agent.site.daily_models import check_daily_model
from edge_agent.units import load_factor


class SiteModels(NamedTuple):
    main: Model
    daily: list[Model]


def open_site_models(config: Config, name: str, opener: Callable[[Path], Model] = open_model) -> SiteModels:
    settings = config.sites[name]
    try:
        main = opener(settings.model)
        require_rolling(main, str(settings.model))
        for part in settings.load:
            load_factor(part.power_unit, main.card.site.unit)
        daily: dict[str, Model] = {}
        for path in settings.daily_models:
            model = opener(path)
            check_daily_model(model.card, main.card, str(path))
            if model.card.name in daily:
                raise InputError(f'daily_models has two models named "{model.card.name}". Keep one.')
            daily[model.card.name] = model
    except InputError as error:
        raise InputError(f"site {name}: {error}") from None
    return SiteModels(main, list(daily.values()))
