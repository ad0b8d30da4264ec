"""A running site's models. Every change is vetted, then stored, and only then takes effect."""

import contextlib
import logging
import math
import time
from collections.abc import Callable, Iterator

from edge_agent.errors import InputError
from edge_agent.forecast.model_file import Model
from edge_agent.messages.status import LastRefusal
from edge_agent.site.site import Site
from edge_agent.system.files import read_bytes
from edge_agent.times import utc_text
from edge_agent.updates.model_store import Record, RecordDamaged, StoredModel, sha256_of
from edge_agent.updates.refusal import ModelRefused, RefusalReason, refused_as
from edge_agent.updates.site_models import MAIN, SelectedModel, SiteModels, file_sha256, shared_model
from edge_agent.updates.vetting import check_fit, try_out

log = logging.getLogger(__name__)

_RETRY_SECONDS = 60


class ActiveModels:
    """It is called on the thread that forecasts, so a swap always falls between two forecasts."""

    def __init__(self, site: Site, models: SiteModels) -> None:
        self.site, self.models = site, models
        self.last_refusal: LastRefusal | None = None
        self.on_swap: Callable[[], None] = lambda: None
        self._stamp: object = None
        self._copy_files_in_use()
        if models.problem:
            log.error("%s: %s", site.name, models.problem, extra={"subject": site.name})

    @contextlib.contextmanager
    def record(self) -> Iterator[Record]:
        """The record, which nobody else writes meanwhile. A fault of the disk becomes a refusal."""
        store = self.models.store
        with refused_as(RefusalReason.NOT_STORED), store.locked():
            try:
                record = store.read()
            except RecordDamaged as damage:
                store.set_record_aside()
                record, self.models.store_problem = Record(), str(damage)
            known, self.models.record = self.models.record, record.model_copy(deep=True)
            for slot, stored in record.slots.items():
                if slot in self.models.choices and stored != known.slots.get(slot):
                    self._follow_rollback(slot, stored.current)
            yield record

    def save(self, record: Record) -> None:
        self.models.store.write(record)
        self.models.record = record.model_copy(deep=True)

    def vet(self, slot: str, content: bytes, source: str) -> Model:
        model, old = shared_model(content, source), self.models.choices[slot]
        check_fit(model.card, old.model.card, any_step=old.is_shipped)
        self.models.check_change(slot, model, source)
        try_out(model, old.model, self.site.history.store)
        return model

    def install(self, record: Record, slot: str, model: Model, content: bytes, kept: StoredModel) -> None:
        old = self.models.choices[slot]
        self.models.store.keep(content)
        seen = kept.sha256 if kept.source == "file" else file_sha256(old.path)
        record.put(slot, old.kept, seen)  # the model in use is not the record's if that one's copy is damaged
        record.put(slot, kept, seen)
        self.save(record)
        self.last_refusal = self.models.store_problem = None
        self._use(slot, SelectedModel(old.path, model, kept))

    def reload_files(self, now: float) -> None:
        """Put to use each of the config's model files that has changed."""
        refusals = {}
        self.models.store_problem = None  # it has been seen; one that lasts shows again
        for slot, choice in self.models.choices.items():
            try:
                self._reload(slot, choice)
            except ModelRefused as refusal:
                refusals[str(choice.path)] = refusal
        self._copy_files_in_use()
        for path, refused in refusals.items():
            self.note_refusal(refused, path, now)

    def follow_record(self) -> None:
        """Notice an `edge-agent rollback`."""
        if (stamp := self.models.store.stamp()) != self._stamp:
            self._stamp = stamp
            with contextlib.suppress(ModelRefused), self.record():
                pass
        if time.monotonic() > self._copy_again_at:
            self.models.store_problem = None
            self._copy_files_in_use()

    def note_refusal(self, refusal: ModelRefused, what: str, now: float) -> None:
        self.last_refusal = {"at": utc_text(now), "reason": refusal.reason.value, "message": str(refusal)}
        name, reason = self.site.name, refusal.reason
        log.warning("%s: refused %s (%s): %s", name, what, reason, refusal, extra={"subject": (name, reason)})

    def _reload(self, slot: str, choice: SelectedModel) -> None:
        if choice.path is None:
            return
        with refused_as(RefusalReason.UNKNOWN_FORMAT):
            content = read_bytes(choice.path)
        with self.record() as record:
            stored = record.slots.get(slot)
            if sha256_of(content) != (stored.file_sha256 if stored else choice.kept.sha256):
                model = self.vet(slot, content, str(choice.path))
                self.install(record, slot, model, content, StoredModel(sha256=model.sha256, source="file"))
                return
        name, in_use = self.site.name, self.models.choices[slot]
        log.info("%s: %s is unchanged", name, choice.path, extra={"subject": (name, slot)})
        if stored and stored.current == in_use.kept:  # a bad file has been put right
            self.models.choices[slot] = in_use._replace(problem=None)

    def _copy_files_in_use(self) -> None:
        """A file that is later overwritten by hand can only be rolled back to from a copy."""
        choices, store = self.models.choices, self.models.store
        self._copy_again_at = math.inf
        try:
            with self.record() as record:
                record.slots = {slot: record.slots[slot] for slot in choices if slot in record.slots}
                for slot, (path, _, kept, problem) in choices.items():
                    old = record.slots.get(slot)
                    is_new = old is None or (old.file_sha256 != kept.sha256 and not problem)
                    if is_new and kept.source == "file" and file_sha256(path) == kept.sha256:
                        store.keep(store.content_of(kept, path))
                        record.put(slot, kept, kept.sha256)
                if record != self.models.record:
                    self.save(record)
        except ModelRefused as refusal:
            self.models.store_problem, self._copy_again_at = str(refusal), time.monotonic() + _RETRY_SECONDS

    def _follow_rollback(self, slot: str, kept: StoredModel) -> None:
        old = self.models.choices[slot]
        try:
            new = self.models.open(old.path, kept, "the model")
            check_fit(new.model.card, old.model.card, any_step=old.is_shipped or new.is_shipped)
            self.models.check_change(slot, new.model, "the model")
            self._use(slot, new)
        except InputError as error:
            cause = str(error).split(". ")[0]
            problem = f"the rollback to {kept.sha256[:12]} cannot take effect: {cause}. Restart the agent."
            self.models.choices[slot] = old._replace(problem=problem)
            log.error("%s: %s", self.site.name, problem, extra={"subject": problem})

    def _use(self, slot: str, choice: SelectedModel) -> None:
        old, self.models.choices[slot] = self.models.choices[slot], choice
        if (model := choice.model) is old.model:
            return
        if slot == MAIN:
            self.site.swap_model(model)
            self.on_swap()
        self.site.daily_models = self.models.daily
        origin = "an update" if choice.kept.source == "update" else "a file" if choice.path else "the package"
        what = f"{self.site.name}: now using {model.card.name} {model.sha256[:12]}"
        log.info("%s, from %s", what, origin, extra={"subject": object()})
