"""`feedercast.train`"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack
from zoneinfo import ZoneInfo

from edge_agent.forecast.card import PRETRAINED_MODEL
from feedercast.frames import Data, SwitchingTable, inputs_of, switching_of
from feedercast.keywords import Duration, FilePath, Moment, Notes, ReadKeywords, Texts, plain
from feedercast.model import ForecastModel, model_of
from trainer.export.options import TABLE_KEYS, ExportOptions
from trainer.export.planning import history_to_fit, plan_for
from trainer.export.retraining_test import challenge, describe_retraining_test
from trainer.export.training import train_model
from trainer.export.unfitted import export_without_data
from trainer.networks.recipe import Effort
from trainer.reading.options import ReadOptions


def train(
    data: "Data | None" = None,
    *,
    timezone: str | ZoneInfo | None = None,
    unit: str | None = None,
    holidays: str | None = None,
    holiday_file: FilePath | None = None,
    weekend: Texts | None = None,
    position: str | Sequence[float] | None = None,
    model: str | None = None,
    horizon: Duration | None = None,
    pretrained: FilePath | None = None,
    set: Mapping[str, str | float] | None = None,
    effort: Effort | None = None,
    seed: int = 0,
    start: Moment | None = None,
    until: Moment | None = None,
    exclude: Texts | None = None,
    switching: SwitchingTable = None,
    against: ForecastModel | FilePath | None = None,
    verbose: bool = False,
    **keywords: Unpack[ReadKeywords],
) -> ForecastModel:
    """Fit a model to a site's history, like `trainer export`.

    With `against`, that model gives the site's settings, and is returned itself unless the new one is better.
    `model="pretrained"` fits nothing, and needs no data. The model's `notes` say what was found in the data.
    """
    table = {name: value for name, value in locals().items() if name in TABLE_KEYS}
    reading = ReadOptions.from_table(plain(keywords), (*table, "start", "against"))
    options = replace(
        ExportOptions.from_table(plain({**table, "from": start, "switching": None})),
        reading=reading,
    )
    current = None if against is None else model_of(against)
    card = current.card if current else None
    plan = plan_for(options, card)
    if data is None and plan.model == PRETRAINED_MODEL and current is None:
        return ForecastModel(export_without_data(plan, reading).content, f"the new {plan.model}")
    # The flags take only paths, but what reads them takes tables too.
    files: Any = [] if data is None else inputs_of(data, plan.site.unit, reading)
    declared: Any = switching_of(switching)
    options = replace(options, data=files, switching=declared)

    notes = Notes(verbose)
    history = history_to_fit(options, plan, card, notes.tell)
    with notes.progress() as progress:
        if current is None:
            export = train_model(history, plan, progress)
        else:
            test, winner = challenge(history, plan, current.runnable, progress)
            notes.tell(*describe_retraining_test(test, current.runnable, plan).splitlines())
            if winner is None:
                return current
            export = winner
    notes.tell(*export.trained.notes)
    return ForecastModel(export.content, f"the new {plan.model}", notes.lines)
