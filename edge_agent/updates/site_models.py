"""Which models a site uses: the config's files, or what an update or a rollback has put in their place."""

import contextlib
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from weakref import WeakValueDictionary

from edge_agent.config.agent import Config
from edge_agent.config.site import SiteSettings
from edge_agent.errors import InputError
from edge_agent.forecast.model_file import Model, require_rolling
from edge_agent.site.daily_models import check_daily_model
from edge_agent.system.files import read_bytes
from edge_agent.units import load_factor
from edge_agent.updates.model_store import ModelStore, Record, Slot, StoredModel, sha256_of
from edge_agent.updates.refusal import ModelRefused
from edge_agent.updates.vetting import try_on_typical_week

MAIN = "model"
SHIPPED = "the pretrained network"

_open_models: WeakValueDictionary[str, Model] = WeakValueDictionary()


class SiteModels(NamedTuple):
    main: Model
    daily: list[Model]


@dataclass(frozen=True)
class SelectedModel:
    path: Path | None  # the config's file, whether or not that is what is used
    model: Model
    kept: StoredModel
    problem: str | None = None  # why this is not the model that should be in use

    @property
    def is_shipped(self) -> bool:
        return means_shipped(self.kept, self.path)


@dataclass
class ModelSelection:
    """A site's models, by their slot in the model store."""

    choices: dict[str, SelectedModel] = field(default_factory=dict)
    record: Record = field(default_factory=Record)  # as it was when these were chosen
    problem: str | None = None  # with the model store itself

    @property
    def models(self) -> SiteModels:
        main, *daily = (choice.model for choice in self.choices.values())
        return SiteModels(main, daily)

    @property
    def first_problem(self) -> str | None:
        return next(filter(None, [self.problem, *(choice.problem for choice in self.choices.values())]), None)

    def slot_of(self, daily_name: str | None) -> str | None:
        named = (slot for slot, choice in self.choices.items() if choice.model.card.name == daily_name)
        return MAIN if daily_name is None else next((slot for slot in named if slot != MAIN), None)


def open_site_models(config: Config, name: str) -> SiteModels:
    return choose_models(config, name).models


def choose_models(config: Config, name: str) -> ModelSelection:
    """Reads the model store, and never writes to it."""
    settings, model_store, selection = (
        config.sites[name],
        ModelStore(config.site_folder(name)),
        ModelSelection(),
    )
    try:
        selection.record = model_store.read()
    except InputError as error:
        selection.problem = str(error)
    paths: list[tuple[str, Path | None]] = [(MAIN, settings.model)]
    paths += [(_daily_slot(config, path), path) for path in settings.daily_models]
    try:
        for slot, path in paths:
            check = model_check(settings, selection, slot)
            selection.choices[slot] = _choose(
                settings, path, selection.record.slots.get(slot), model_store, check
            )
    except InputError as error:
        raise InputError(f"site {name}: {error}") from None
    return selection


def model_check(settings: SiteSettings, others: ModelSelection, slot: str) -> Callable[[Model, str], None]:
    """Whether a model, from a source of that name, suits the config and the site's other models."""

    def check_main(model: Model, source: str) -> None:
        require_rolling(model, source)
        settings.check_agrees_with(model.card, source)
        for part in settings.load:
            load_factor(part.power_unit, model.card.site.unit)
        settings.check_against(model.card.site.unit, model.calendar.zone, model.card.horizon_seconds)

    def check_daily(model: Model, source: str) -> None:
        check_daily_model(model.card, others.models.main.card, source)
        if others.slot_of(model.card.name):
            raise InputError(f'daily_models has two models named "{model.card.name}". Keep one.')

    return check_main if slot == MAIN else check_daily


def shared_model(content: bytes, source: str) -> Model:
    """Sites with the same model hold it in memory once."""
    model = _open_models.get(sha256_of(content)) or Model(content, source)
    _open_models[model.sha256] = model
    return model


def means_shipped(kept: StoredModel | None, path: Path | None) -> bool:
    """Where the config names no file, the network that this release ships stands in its place."""
    return path is None and (kept is None or kept.source == "file")


def open_stored(
    settings: SiteSettings, kept: StoredModel | None, path: Path | None, model_store: ModelStore, source: str
) -> Model:
    """The model that a record names, or with None the config's."""
    if kept and not means_shipped(kept, path):
        return shared_model(content_of(kept, path, model_store), source)
    return shared_model(read_bytes(path), source) if path else settings.shipped_model()


def file_sha256(path: Path | None) -> str | None:
    with contextlib.suppress(InputError):
        return sha256_of(read_bytes(path)) if path else None
    return None


def content_of(kept: StoredModel, path: Path | None, model_store: ModelStore) -> bytes:
    with contextlib.suppress(InputError):
        if path and sha256_of(content := read_bytes(path)) == kept.sha256:
            return content
    return model_store.copy_of(kept)


def _daily_slot(config: Config, path: Path) -> str:
    return "daily_models:" + os.path.relpath(path.parent.resolve() / path.name, config.state_dir.resolve())


def _choose(
    settings: SiteSettings,
    path: Path | None,
    slot: Slot | None,
    model_store: ModelStore,
    check: Callable[[Model, str], None],
) -> SelectedModel:
    """Whichever came last, the file or the model store's choice. If that is unusable, the next best."""
    the_file = None
    candidates: list[StoredModel | None] = [the_file]
    if slot:
        shelved = [kept for kept in (slot.current, slot.previous) if kept]
        candidates = [*shelved, the_file] if file_sha256(path) == slot.file_sha256 else [the_file, *shelved]
    errors: list[InputError] = []
    for kept in candidates:
        kept = the_file if means_shipped(kept, path) else kept
        source = f"the kept model {kept.sha256[:12]}" if kept else str(path or SHIPPED)
        try:
            model = open_stored(settings, kept, path, model_store, source)
            check(model, source)
            # So that a restart does not let in what SIGHUP refused.
            if kept is the_file and path and slot and not errors:
                try_on_typical_week(model)
        except ModelRefused as refusal:
            errors.append(InputError(f"{source}: {refusal}"))
            continue
        except InputError as error:
            errors.append(error)
            continue
        problem = f"{errors[0]} Until then, model {model.sha256[:12]} is used." if errors else None
        return SelectedModel(path, model, kept or StoredModel(sha256=model.sha256, source="file"), problem)
    raise errors[0]
