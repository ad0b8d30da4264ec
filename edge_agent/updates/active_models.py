"""A running site's models. Every change is vetted, then stored, and only then takes effect."""

import contextlib
import logging
import math
import time
from collections.abc import Iterator
from dataclasses import replace

from edge_agent.errors import InputError
from edge_agent.forecast.model_file import Model
from edge_agent.messages.status import LastRefusal
from edge_agent.site.daily_models import check_daily_model
from edge_agent.site.site import Site
from edge_agent.store.site_store import SiteStore
from edge_agent.system.files import read_bytes
from edge_agent.times import utc_text
from edge_agent.updates.model_store import ModelStore, Record, RecordDamaged, Slot, StoredModel, sha256_of
from edge_agent.updates.refusal import ModelRefused, RefusalReason
from edge_agent.updates.site_models import (
    MAIN,
    ModelSelection,
    SelectedModel,
    content_of,
    file_sha256,
    means_shipped,
    open_stored,
    shared_model,
)
from edge_agent.updates.vetting import check_fit, try_out

log = logging.getLogger(__name__)

_RETRY_SECONDS = 60


class ActiveModels:
    """It is called on the thread that forecasts, so a swap always falls between two forecasts."""

    def __init__(
        self, site: Site, selection: ModelSelection, model_store: ModelStore, store: SiteStore
    ) -> None:
        self.site, self.selection = site, selection
        self.last_refusal: LastRefusal | None = None
        self._model_store, self._store = model_store, store
        self._known = selection.record.slots  # as last read or written here
        self.withdrawn: dict[str | None, list[str]] = {}  # updates that were undone here, by daily name
        self._stamp: object = None
        self._next_shelving = 0.0
        self._try_shelving()
        if problem := selection.first_problem:
            log.error("%s: %s", site.name, problem, extra={"subject": site.name})

    @contextlib.contextmanager
    def record(self) -> Iterator[Record]:
        """The record, which nobody else writes meanwhile. A fault of the disk becomes a refusal."""
        try:
            with self._model_store.locked():
                try:
                    record = self._model_store.read()
                except RecordDamaged as damage:
                    self._model_store.set_record_aside()
                    record, self.selection.problem = Record(), str(damage)
                self._follow(record)
                yield record
        except InputError as error:
            raise ModelRefused(RefusalReason.NOT_STORED, str(error)) from None

    def save(self, record: Record) -> None:
        self._model_store.write(record)
        self._known = dict(record.slots)
        self._note_withdrawn(record)

    def content_in_use(self, slot: str) -> bytes:
        choice = self.selection.choices[slot]
        return content_of(choice.kept, choice.path, self._model_store)

    def vet(self, slot: str, content: bytes, source: str) -> Model:
        try:
            model = shared_model(content, source)
        except InputError as error:
            raise ModelRefused(RefusalReason.UNKNOWN_FORMAT, str(error)) from None
        old = self.selection.choices[slot]
        self._check_fit(slot, model, any_step=old.is_shipped)
        try_out(model, old.model, self._store)
        return model

    def _check_fit(self, slot: str, model: Model, any_step: bool) -> None:
        """The step is free where the shipped network comes or goes: it has none of its own."""
        check_fit(model.card, self.selection.choices[slot].model.card, any_step)
        if slot != MAIN:
            return
        try:
            self.site.settings.check_against(
                model.card.site.unit, model.calendar.zone, model.card.horizon_seconds
            )
        except InputError as error:  # such as too short a horizon for the site's schedule
            raise ModelRefused(RefusalReason.WRONG_KIND, str(error)) from None
        try:
            for daily in self.selection.models.daily:
                check_daily_model(daily.card, model.card, f"the daily model {daily.card.name}")
        except InputError as error:
            raise ModelRefused(RefusalReason.WRONG_STEP, str(error)) from None

    def install(self, record: Record, slot: str, model: Model, content: bytes, kept: StoredModel) -> None:
        old = self.selection.choices[slot]
        self._model_store.keep(content)
        seen = kept.sha256 if kept.source == "file" else file_sha256(old.path)
        # The model in use is not the record's if that one's copy is damaged.
        before = record.slots.get(slot) or Slot(current=old.kept, file_sha256=seen)
        record.slots[slot] = before.followed_by(old.kept, seen).followed_by(kept, seen)
        self.save(record)
        self.last_refusal = self.selection.problem = None
        self._use(slot, SelectedModel(old.path, model, kept))

    def reload_files(self, now: float) -> None:
        """Put to use each of the config's model files that has changed."""
        refusals = []
        self.selection.problem = None  # it has been seen; one that lasts shows again
        for slot, choice in self.selection.choices.items():
            try:
                self._reload(slot, choice)
            except ModelRefused as refusal:
                refusals.append((refusal, str(choice.path)))
        self._try_shelving()
        for refused, path in refusals:
            self.note_refusal(refused, path, now)

    def follow_record(self) -> None:
        """Notice an `edge-agent rollback`."""
        if (stamp := self._model_store.stamp()) != self._stamp:
            self._stamp = stamp
            with contextlib.suppress(ModelRefused), self.record():
                pass
        if time.monotonic() > self._next_shelving:
            self.selection.problem = None
            self._try_shelving()

    def note_refusal(self, refusal: ModelRefused, what: str, now: float) -> None:
        self.last_refusal = {"at": utc_text(now), "reason": refusal.reason.value, "message": str(refusal)}
        name, reason = self.site.name, refusal.reason
        log.warning("%s: refused %s (%s): %s", name, what, reason, refusal, extra={"subject": (name, reason)})

    def _reload(self, slot: str, choice: SelectedModel) -> None:
        if choice.path is None:
            return
        try:
            content = read_bytes(choice.path)
        except InputError as error:
            raise ModelRefused(RefusalReason.UNKNOWN_FORMAT, str(error)) from None
        with self.record() as record:
            seen = record.slots[slot].file_sha256 if slot in record.slots else choice.kept.sha256
            if sha256_of(content) != seen:
                model = self.vet(slot, content, str(choice.path))
                self.install(record, slot, model, content, StoredModel(sha256=model.sha256, source="file"))
                return
        name = self.site.name
        log.info("%s: %s is unchanged", name, choice.path, extra={"subject": (name, slot)})
        if slot in record.slots and record.slots[slot].current == self.selection.choices[slot].kept:
            self.selection.choices[slot] = replace(
                self.selection.choices[slot], problem=None
            )  # it was put back

    def _try_shelving(self) -> None:
        try:
            self._shelve_files_in_use()
            self._next_shelving = math.inf
        except ModelRefused as refusal:
            self.selection.problem = str(refusal)
            self._next_shelving = time.monotonic() + _RETRY_SECONDS

    def _shelve_files_in_use(self) -> None:
        """A file that is later overwritten by hand can only be rolled back to from a copy."""
        with self.record() as record:
            before = record.model_copy(deep=True)
            record.slots = {
                slot: record.slots[slot] for slot in self.selection.choices if slot in record.slots
            }
            for slot, choice in self.selection.choices.items():
                old, sha256 = record.slots.get(slot), choice.model.sha256
                is_new = old is None or (old.file_sha256 != sha256 and not choice.problem)
                if is_new and choice.kept.source == "file" and file_sha256(choice.path) == sha256:
                    self._model_store.keep(content_of(choice.kept, choice.path, self._model_store))
                    old = old or Slot(current=choice.kept, file_sha256=sha256)
                    record.slots[slot] = old.followed_by(choice.kept, sha256)
            if record != before:
                self.save(record)

    def _note_withdrawn(self, record: Record) -> None:
        for slot, choice in self.selection.choices.items():
            daily = None if slot == MAIN else choice.model.card.name
            if slot in record.slots and (history := record.updates.get(Record.target(daily))):
                current = record.slots[slot].current.signed_at
                newest = history.newest.values()
                self.withdrawn[daily] = [
                    one.update for one in newest if not current or one.signed_at > current
                ]

    def _follow(self, record: Record) -> None:
        self._note_withdrawn(record)
        known, self._known = self._known, dict(record.slots)
        for slot, choice in self.selection.choices.items():
            if slot not in record.slots or record.slots[slot] == known.get(slot):
                continue
            kept = record.slots[slot].current
            try:
                model = open_stored(self.site.settings, kept, choice.path, self._model_store, "the model")
                if means_shipped(kept, choice.path):  # an upgrade may have brought another since
                    kept = StoredModel(sha256=model.sha256, source="file")
                self._check_fit(slot, model, any_step=choice.is_shipped or means_shipped(kept, choice.path))
                self._use(slot, SelectedModel(choice.path, model, kept))
            except (InputError, ModelRefused) as error:
                cause = str(error).split(". ")[0]
                problem = (
                    f"the rollback to {kept.sha256[:12]} cannot take effect: {cause}. Restart the agent."
                )
                self.selection.choices[slot] = replace(choice, problem=problem)
                log.error("%s: %s", self.site.name, problem, extra={"subject": problem})

    def _use(self, slot: str, choice: SelectedModel) -> None:
        changed = choice.model is not self.selection.choices[slot].model
        self.selection.choices[slot] = choice
        if not changed:
            return
        if slot == MAIN:
            self.site.swap_model(choice.model)
        self.site.daily_models = self.selection.models.daily
        name, model = self.site.name, choice.model
        text = "%s: now using %s %s, from %s"
        origin = "an update" if choice.kept.source == "update" else "a file" if choice.path else "the package"
        log.info(text, name, model.card.name, model.sha256[:12], origin, extra={"subject": object()})
