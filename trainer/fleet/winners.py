"""Publishing a run's new models. Each goes out once, so that a rerun does not undo a rollback."""

from edge_agent.errors import InputError
from edge_agent.mqtt.broker import BrokerSettings
from trainer.fleet.ledger import Entry, Ledger, sha256_of
from trainer.fleet.run import Fleet
from trainer.remote.publishing import Answer, publish_models
from trainer.remote.signing import SigningKey


def publish_winners(
    fleet: Fleet, entries: list[Entry], broker: BrokerSettings, key: SigningKey, wait_seconds: float
) -> list[Entry]:
    """The same rows, with the agents' answers."""
    ledger = Ledger(fleet.models)
    paths = {entry.site: fleet.model_path(entry.site) for entry in entries if entry.outcome != "failed"}
    winners = {site: path for site, path in paths.items() if ledger.is_unpublished(site, sha256_of(path))}
    try:
        answers = publish_models(winners, broker, key, wait_seconds)
    except InputError as error:  # the training is not lost with the broker
        answers = dict.fromkeys(winners, Answer("unsent", str(error)))

    def with_answer(entry: Entry) -> Entry:
        if (answer := answers.get(entry.site)) is None:
            return entry
        if answer.ok or answer.outcome == "unanswered":  # the broker keeps it for an agent that is away
            ledger.note_published(entry.site)
        message = "" if answer.ok else answer.message
        return entry.model_copy(update={"published": answer.outcome, "publish_message": message})

    return [with_answer(entry) for entry in entries]
