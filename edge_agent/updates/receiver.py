"""Signed updates as they arrive for one site, and the answer to each."""

import contextlib
import time
from typing import Literal

from edge_agent.errors import InputError
from edge_agent.forecast.card import FORMAT_VERSION as NEWEST_MODEL_FORMAT
from edge_agent.forecast.model_file import Model
from edge_agent.messages.fields import heading
from edge_agent.messages.publication import Publication
from edge_agent.messages.updates import ModelResultMessage, WithdrawalMessage
from edge_agent.payloads.payload import Message
from edge_agent.system.pacing import TokenBucket
from edge_agent.times import utc_text
from edge_agent.topics import MODEL_RESULT, site_topic, update_topic, withdrawal_topic
from edge_agent.updates.active_models import ActiveModels
from edge_agent.updates.downloads import Downloads
from edge_agent.updates.envelope import PiecesHeader, Update, unseal, update_id
from edge_agent.updates.keys import TrustedKeys
from edge_agent.updates.model_store import Accepted, Record, StoredModel, UpdateAttempt, UpdateHistory
from edge_agent.updates.refusal import ModelRefused, RefusalReason
from edge_agent.updates.site_models import MAIN

# One death during a trial may be a power cut, and so may two.
_MAX_TRIAL_STARTS = 3
_UNSIGNED = (RefusalReason.TOO_LARGE, RefusalReason.UNTRUSTED)
_WORDS = {"accepted": "makes the next forecast", "unchanged": "is in use already"}

Taken = Literal["accepted", "unchanged"]


class UpdateReceiver:
    """The topic is retained, so the same update comes again at every connection. That changes nothing."""

    def __init__(self, active: ActiveModels, trusted: TrustedKeys, downloads: Downloads) -> None:
        self._active, self._models, self._name = active, active.models, active.site.name
        self._trusted, self._downloads = trusted, downloads
        self._answers_to_strangers = TokenBucket(per_second=1, burst=20)
        self._unfit: dict[str, tuple[str, RefusalReason, str]] = {}  # by slot: an update, and why
        self._announced: dict[str, list[str]] = {}  # by slot

    def receive(self, message: Message, now: float) -> list[Publication]:
        if not message.payload:  # somebody has cleared the retained update
            self._downloads.cancel(message.topic)
            return []
        try:
            update = unseal(message.payload, self._trusted)
        except ModelRefused as refusal:
            self._active.note_refusal(refusal, "an update", now)
            if refusal.reason in _UNSIGNED and not self._answers_to_strangers.take(time.monotonic()):
                return []
            return self._answer(update_id(message.payload), None, refusal, now)
        return self._consider(update, None, now, may_be_withdrawn=message.retained)

    def announce_withdrawals(self, now: float) -> list[Publication]:
        """The broker keeps an update that was rolled back, so this gateway's successor must be told."""
        notes = []
        for slot, choice in self._models.choices.items():
            daily = None if slot == MAIN else choice.model.card.name
            if (updates := self._models.record.withdrawn(slot, daily)) not in ([], self._announced.get(slot)):
                self._announced[slot] = updates
                note: WithdrawalMessage = {**heading(self._name, now), "updates": updates}
                notes.append(Publication(withdrawal_topic(update_topic(self._name, daily)), note))
        return notes

    def _consider(
        self, update: Update, failure: ModelRefused | None, now: float, may_be_withdrawn: bool = False
    ) -> list[Publication]:
        """`failure` is that of its download."""
        outcome: Taken | ModelRefused | None
        try:
            outcome = failure or self._take(update, may_be_withdrawn)
        except ModelRefused as refusal:
            outcome = refusal
        if outcome is None:
            self._downloads.add(update, self._consider)
            return []
        # A withdrawal at this gateway is no news to whoever made it.
        if isinstance(outcome, ModelRefused) and (failure or outcome.reason is not RefusalReason.WITHDRAWN):
            self._active.note_refusal(outcome, "an update", now)
        return self._answer(update.id, update.header.daily, outcome, now)

    def _answer(
        self, identity: str, daily: str | None, outcome: Taken | ModelRefused, now: float
    ) -> list[Publication]:
        in_use = self._models.choices[self._models.slot_of(daily) or MAIN].model
        name, sha256 = in_use.card.name, in_use.sha256
        answer: ModelResultMessage = {
            **heading(self._name, now),
            "update": identity,
            "outcome": outcome if isinstance(outcome, str) else "refused",
            "reason": None if isinstance(outcome, str) else outcome.reason.value,
            "message": f"{name} {sha256[:12]} {_WORDS[outcome]}."
            if isinstance(outcome, str)
            else str(outcome),
            "model": {"name": name, "sha256": sha256},
        }
        return [Publication(site_topic(self._name, MODEL_RESULT), answer, retain=False)]

    def _take(self, update: Update, may_be_withdrawn: bool) -> Taken | None:
        """None if more is needed from the broker. Whatever can be refused without that is refused first."""
        header, sha256, slot = update.header, update.sha256, self._slot_for(update)
        with self._active.record() as record:
            history = record.updates.setdefault(Record.target(header.daily), UpdateHistory())
            in_use = self._models.choices[slot]
            content, is_new = update.model, in_use.model.sha256 != sha256
            if self._was_accepted(update, history):
                if not is_new:
                    return "unchanged"
                # If it is still the choice, its copy was damaged, and this one replaces that.
                if slot in record.slots and record.slots[slot].current.sha256 != sha256:
                    raise ModelRefused(
                        RefusalReason.WITHDRAWN,
                        "it was rolled back or replaced at the gateway. To use it, publish it again.",
                    )
            if is_new:
                self._check_chances(update, slot, history.trial)
            elif content is None:
                with contextlib.suppress(InputError):
                    content = self._models.store.content_of(in_use.kept, in_use.path)
            if content is None or (is_new and may_be_withdrawn):
                return None
            model = self._vet(update, content, slot, record, history) if is_new else in_use.model
            history.trial = None
            history.newest[update.key] = Accepted(update=update.id, signed_at=header.signed_at)
            kept = StoredModel(sha256=sha256, source="update", signed_at=header.signed_at)
            self._active.install(record, slot, model, content, kept)
        self._downloads.cancel(update_topic(self._name, header.daily))
        return "accepted" if is_new else "unchanged"

    def _slot_for(self, update: Update) -> str:
        header = update.header
        if header.site != self._name:
            raise ModelRefused(
                RefusalReason.WRONG_SITE,
                f"it was signed for the site {header.site[:64]!r}. Publish it with --site {self._name}.",
            )
        slot = self._models.slot_of(header.daily)
        if slot is None:
            raise ModelRefused(
                RefusalReason.WRONG_KIND,
                f"the site has no daily model named {str(header.daily)[:64]!r}. Copy the first one by hand, "
                "and add it to daily_models.",
            )
        return slot

    def _was_accepted(self, update: Update, history: UpdateHistory) -> bool:
        """Refuses any other update that is no newer than that one.

        Only keys that are still trusted count, so a key that has signed a date far ahead can be retired.
        """
        earlier = [one for key, one in history.newest.items() if key in self._trusted.fingerprints]
        newest = max(earlier, key=lambda one: one.signed_at, default=None)
        if newest is None or update.header.signed_at > newest.signed_at:
            return False
        if update.id == newest.update:
            return True
        raise ModelRefused(
            RefusalReason.REPLAYED,
            f"it was signed at {utc_text(update.header.signed_at.timestamp())}, and the site has had one "
            f"signed at {utc_text(newest.signed_at.timestamp())}. Check the clock, and publish again.",
        )

    def _check_chances(self, update: Update, slot: str, trial: UpdateAttempt | None) -> None:
        """Refuse what is known to fail, so that it is not fetched at every connection."""
        if isinstance(update.header, PiecesHeader) and update.header.model_format > NEWEST_MODEL_FORMAT:
            raise ModelRefused(
                RefusalReason.UNKNOWN_FORMAT,
                f"the model is in format {update.header.model_format}, and this agent reads up to "
                f"{NEWEST_MODEL_FORMAT}. Upgrade feedercast on the gateway.",
            )
        if (unfit := self._unfit.get(slot)) and unfit[0] == update.id:
            raise ModelRefused(*unfit[1:])
        if trial is None or trial.update != update.id:
            return
        if trial.failure:  # or it could pass on another day's readings, long after its sender was told no
            raise ModelRefused(RefusalReason.TRIAL_FAILED, trial.failure)
        if trial.starts >= _MAX_TRIAL_STARTS:
            raise ModelRefused(
                RefusalReason.TRIAL_FAILED,
                f"the agent died each of the {trial.starts} times that it tried this model. Check the "
                "gateway's memory, and the model with `trainer backtest`.",
            )

    def _vet(
        self, update: Update, content: bytes, slot: str, record: Record, history: UpdateHistory
    ) -> Model:
        starts = history.trial.starts if history.trial and history.trial.update == update.id else 0
        history.trial = UpdateAttempt(update=update.id, starts=starts + 1)
        self._active.save(record)
        try:
            return self._active.vet(slot, content, "the model")
        except ModelRefused as refusal:
            self._unfit[slot] = update.id, refusal.reason, str(refusal)
            failed = refusal.reason is RefusalReason.TRIAL_FAILED
            history.trial = UpdateAttempt(update=update.id, failure=str(refusal)) if failed else None
            self._active.save(record)
            raise
