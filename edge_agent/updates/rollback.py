"""`edge-agent rollback`: it changes the record, and a running agent follows."""

import contextlib
import time

from edge_agent import state_dir
from edge_agent.config.agent import Config
from edge_agent.errors import InputError
from edge_agent.forecast.model_file import Model
from edge_agent.updates.model_store import Slot
from edge_agent.updates.site_models import SHIPPED, SiteModels, file_sha256

_LONGEST_WAIT_SECONDS = 20


def roll_back(config: Config, name: str, daily: str | None, to_file: bool) -> Model:
    """Return to the previous model or to the config's file. The one that is left is not kept."""
    models = SiteModels(config, name)
    store, slot = models.store, models.slot_of(daily)
    if slot is None:
        names = ", ".join(model.card.name for model in models.daily) or "none"
        raise InputError(f'{name} has no daily model named "{daily}". It has: {names}.')
    path, problem = models.choices[slot].path, models.choices[slot].problem
    configured = str(path or SHIPPED)
    if models.store_problem:
        raise InputError(models.store_problem)
    if slot not in models.record.slots:
        raise InputError(f"{name} has only ever had {configured}, so there is nothing to roll back.")

    with store.locked():
        record = store.read()
        before, seen = record.slots[slot], file_sha256(path)
        # A file that was copied while the agent is stopped is the change to undo.
        awaits_start = seen not in (before.file_sha256, before.current.sha256) and not problem
        target = (
            before.current if awaits_start and not state_dir.is_claimed(config.state_dir) else before.previous
        )
        if to_file:
            choice = models.open(path, None, configured)
            record.put(slot, choice.kept, seen)
        elif target:
            choice = models.open(path, target, "the previous model")
            record.slots[slot] = Slot(current=target, file_sha256=seen)
        else:
            raise InputError(
                f"{name} has no earlier model to go back to. Publish one, or give --to-file for {configured}."
            )
        models.check_change(slot, choice.model, "the model to go back to")
        if not choice.is_shipped:
            store.keep(store.content_of(choice.kept, path))
        store.write(record)
    return choice.model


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
