"""`edge-agent rollback`: it changes the record, and a running agent follows."""

import contextlib
import time

from edge_agent import state_dir
from edge_agent.config.agent import Config
from edge_agent.errors import InputError
from edge_agent.forecast.model_file import Model
from edge_agent.updates.model_store import ModelStore, Slot, StoredModel
from edge_agent.updates.site_models import (
    SHIPPED,
    choose_models,
    content_of,
    file_sha256,
    means_shipped,
    model_check,
    open_stored,
)

_LONGEST_WAIT_SECONDS = 20


def roll_back(config: Config, name: str, daily: str | None, to_file: bool) -> Model:
    """Return to the previous model or to the config's file. The one that is left is not kept."""
    model_store = ModelStore(config.site_folder(name))
    selection = choose_models(config, name)
    slot = selection.slot_of(daily)
    if slot is None:
        names = ", ".join(model.card.name for model in selection.models.daily) or "none"
        raise InputError(f'{name} has no daily model named "{daily}". It has: {names}.')
    choice = selection.choices.pop(slot)
    settings, configured = config.sites[name], choice.path or SHIPPED
    nothing = InputError(
        f"{name} has no earlier model to go back to. Publish one, or give --to-file for {configured}."
    )
    if selection.problem:
        raise InputError(selection.problem)
    if not model_store.read().slots.get(slot):
        raise InputError(f"{name} has only ever had {configured}, so there is nothing to roll back.")

    with model_store.locked():
        record = model_store.read()
        before, seen = record.slots[slot], file_sha256(choice.path)
        if to_file:
            model = open_stored(settings, None, choice.path, model_store, str(configured))
            after = before.followed_by(StoredModel(sha256=model.sha256, source="file"), seen)
        else:
            # A file that was copied while the agent is stopped is the change to undo.
            awaits_start = seen not in (before.file_sha256, before.current.sha256) and not choice.problem
            stopped = not state_dir.is_claimed(config.state_dir)
            target = before.current if awaits_start and stopped else before.previous
            if target is None:
                raise nothing
            model = open_stored(settings, target, choice.path, model_store, "the previous model")
            after = Slot(current=target, file_sha256=seen)
        model_check(settings, selection, slot)(model, "the model to go back to")
        if not means_shipped(after.current, choice.path):
            model_store.keep(content_of(after.current, choice.path, model_store))
        record.slots[slot] = after
        model_store.write(record)
    return model


def wait_for_agent(config: Config, name: str, model: Model) -> str | None:
    """None once the running agent's status names the model; otherwise why it does not."""
    deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
    while time.monotonic() < deadline:
        with contextlib.suppress(InputError, KeyError):
            site = state_dir.read_status(config.state_dir)["sites"][name]
            if model.sha256 in [one["sha256"] for one in (site["model"], *site["daily_models"])]:
                return None
            if f"rollback to {model.sha256[:12]}" in (site["updates"]["problem"] or ""):
                return site["updates"]["problem"]
        time.sleep(0.05)
    return "the running agent has not confirmed it. See `edge-agent status`."
