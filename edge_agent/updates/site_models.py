"""Which models a site uses: the config's files, or what an update or a rollback has put in their place."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from weakref import WeakValueDictionary

from edge_agent.config.agent import Config
from edge_agent.errors import InputError
from edge_agent.forecast.card import Card
from edge_agent.forecast.model_file import Model, require_rolling
from edge_agent.site.daily_models import check_daily_model
from edge_agent.sums.plan import plan_of_sum
from edge_agent.system.files import read_bytes
from edge_agent.units import load_factor
from edge_agent.updates.model_store import ModelStore, Record, StoredModel, sha256_of
from edge_agent.updates.refusal import ModelRefused, RefusalReason, refused_as
from edge_agent.updates.vetting import try_on_typical_week

MAIN = "model"
SHIPPED = "the pretrained network"

_open_models: WeakValueDictionary[str, Model] = WeakValueDictionary()


class SelectedModel(NamedTuple):
    path: Path | None  # the config's file, whether or not that is what is used
    model: Model
    kept: StoredModel
    problem: str | None = None  # why this is not the model that should be in use

    @property
    def is_shipped(self) -> bool:
        """Where the config names no file, the network that this release ships stands in its place."""
        return self.path is None and self.kept.source == "file"


class SiteModels:
    """A site's models, by their slot in the model store. Choosing them never writes to the store."""

    def __init__(self, config: Config, name: str) -> None:
        self.settings, self.store = config.sites[name], ModelStore(config.site_folder(name))
        self._config, self._name = config, name
        self.card_of: Callable[[str], Card] = lambda other: SiteModels(config, other).main.card
        self.choices: dict[str, SelectedModel] = {}
        self.record = Record()  # as it was last read or written
        self.store_problem: str | None = None
        try:
            self.record = self.store.read()
        except InputError as error:
            self.store_problem = str(error)
        dailies = {_daily_slot(config, path): path for path in self.settings.daily_models}
        try:
            for slot, path in {MAIN: self.settings.model, **dailies}.items():
                self.choices[slot] = self._choose(slot, path)
        except InputError as error:
            raise InputError(f"site {name}: {error}") from None

    @property
    def main(self) -> Model:
        return self.choices[MAIN].model

    @property
    def daily(self) -> list[Model]:
        return [choice.model for slot, choice in self.choices.items() if slot != MAIN]

    @property
    def problem(self) -> str | None:
        return self.store_problem or next((one.problem for one in self.choices.values() if one.problem), None)

    def slot_of(self, daily_name: str | None) -> str | None:
        named = (slot for slot, choice in self.choices.items() if choice.model.card.name == daily_name)
        return MAIN if daily_name is None else next((slot for slot in named if slot != MAIN), None)

    def open(self, path: Path | None, kept: StoredModel | None, source: str) -> SelectedModel:
        """The model that a record names, or with None the config's."""
        if kept and (path or kept.source == "update"):
            return SelectedModel(path, shared_model(self.store.content_of(kept, path), source), kept)
        model = shared_model(read_bytes(path), source) if path else self.settings.shipped_model()
        return SelectedModel(path, model, StoredModel(sha256=model.sha256, source="file"))

    def check(self, slot: str, model: Model, source: str) -> None:
        """Raise ModelRefused unless the model suits the config and the site's other models."""
        card, settings = model.card, self.settings
        if slot != MAIN:
            with refused_as(RefusalReason.WRONG_KIND):
                check_daily_model(card, self.main.card, source)
                if self.slot_of(card.name) not in (None, slot):
                    raise InputError(f'daily_models has two models named "{card.name}". Keep one.')
            return
        with refused_as(RefusalReason.WRONG_KIND):  # such as too short a horizon for the site's schedule
            require_rolling(model, source)
            settings.check_agrees_with(card, source)
            for part in settings.load:
                load_factor(part.power_unit, card.site.unit)
            settings.check_against(card.site.unit, model.calendar.zone, card.horizon_seconds)
        with refused_as(RefusalReason.WRONG_STEP):
            for daily in self.daily:
                check_daily_model(daily.card, card, f"the daily model {daily.card.name}")

    def check_change(self, slot: str, model: Model, source: str) -> None:
        """As `check`, and also that each sum of this site that can be served still could."""
        self.check(slot, model, source)
        config = self._config
        for name in config.sums if slot == MAIN else ():
            if self._name not in (feeders := config.feeders_of(name)):
                continue
            try:
                cards = {feeder: self.card_of(feeder) for feeder in feeders}
                plan_of_sum(config, name, cards | {self._name: self.main.card})
            except InputError:
                continue  # it is reported as it is, and this change may be a step in its repair
            try:
                plan_of_sum(config, name, cards | {self._name: model.card})
            except InputError as error:
                raise ModelRefused(RefusalReason.WRONG_KIND, f"it would stop a sum: {error}") from None

    def _choose(self, slot: str, path: Path | None) -> SelectedModel:
        """Whichever came last, the file or the model store's choice. If that is unusable, the next best."""
        stored = self.record.slots.get(slot)
        candidates: list[StoredModel | None] = (
            [*filter(None, (stored.current, stored.previous))] if stored else []
        )
        file_is_new = stored is None or file_sha256(path) != stored.file_sha256
        candidates.insert(0 if file_is_new else len(candidates), None)
        errors: list[str] = []
        for kept in candidates:
            source = f"the kept model {kept.sha256[:12]}" if kept else str(path or SHIPPED)
            try:
                choice = self.open(path, kept, source)
                self.check(slot, choice.model, source)
                if file_is_new and path and stored and not errors:  # or a restart lets in what SIGHUP refused
                    try_on_typical_week(choice.model, f"{source}: ")
            except InputError as error:
                errors.append(str(error))
                continue
            problem = f"{errors[0]} Until then, model {choice.kept.sha256[:12]} is used." if errors else None
            return choice._replace(problem=problem)
        raise InputError(errors[0])


def shared_model(content: bytes, source: str) -> Model:
    """The opened model. Sites with the same one hold it in memory once."""
    with refused_as(RefusalReason.UNKNOWN_FORMAT):
        model = _open_models.get(sha256_of(content)) or Model(content, source)
    _open_models[model.sha256] = model
    return model


def file_sha256(path: Path | None) -> str | None:
    with contextlib.suppress(InputError):
        return sha256_of(read_bytes(path)) if path else None
    return None


def _daily_slot(config: Config, path: Path) -> str:
    return "daily_models:" + os.path.relpath(path.parent.resolve() / path.name, config.state_dir.resolve())
