"""A fleet run's result, as a table and as JSON."""

import json
from collections import Counter

from edge_agent.errors import printable
from trainer.evaluation.wording import percent_text
from trainer.fleet.ledger import Entry
from trainer.terminal import table


def outcome_text(entry: Entry) -> str:
    return f"{entry.outcome}, unchanged" if entry.skipped else entry.outcome


def summary_text(entries: list[Entry]) -> str:
    rows: list[tuple[str, ...]] = [
        ("site", "outcome", "weather", "nMAE %", "current", "naive", "seconds", "pulled", "published")
    ]
    for entry in entries:
        figures = map(percent_text, (entry.nmae, entry.current_nmae, entry.naive_nmae))
        seconds = "-" if entry.skipped else f"{entry.seconds:.0f}"
        about = entry.site, outcome_text(entry), entry.weather or "-"
        rows.append((*about, *figures, seconds, entry.pulled or "-", entry.published or "-"))
    filled = [column for column in zip(*rows, strict=True) if set(column[1:]) != {"-"}]
    remarks = [f"{entry.site}: {remark}" for entry in entries for remark in _remarks(entry)]
    counts = Counter(outcome_text(entry) for entry in entries)
    total = "; ".join(f"{count} {outcome}" for outcome, count in counts.items())
    return "\n".join(
        [table(list(zip(*filled, strict=True)), left=3), "", *map(printable, remarks), f"{total}."]
    )


def _remarks(entry: Entry) -> list[str]:
    not_pulled = "" if entry.pulled == "complete" else entry.pull_message
    remarks = [message for message in (not_pulled, entry.message, entry.publish_message) if message]
    remarks += [note for note in entry.notes if note.lower().startswith("warning")]
    if entry.outcome == "trained" and entry.nmae and entry.naive_nmae and entry.nmae >= entry.naive_nmae:
        remarks.append("Warning: no better than the naive forecast.")
    return remarks


def summary_json(entries: list[Entry]) -> str:
    return json.dumps({"schema": 1, "sites": [entry.model_dump(mode="json") for entry in entries]}, indent=2)
