"""One pull: what to ask the agent for, and what of it to add to the site's file."""

import contextlib
import time
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edge_agent.errors import InputError
from edge_agent.ingest.channel import LATEST_SECONDS
from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.quantities import TARGETS
from edge_agent.series import Series
from edge_agent.times import DAY, find_zone, local_text
from edge_agent.units import check_load_unit, load_factor
from trainer.remote.corrections import outdated_cells
from trainer.remote.fetching import HistoryPage, NoAnswer, fetch_history
from trainer.remote.site_file import SiteFile, overlaid
from trainer.spans import parse_time, trim_to_load

_UTC = ZoneInfo("UTC")


@dataclass(frozen=True)
class Pull:
    site: str
    path: Path
    start: str | None = None
    until: str | None = None
    unit: str | None = None  # the file's
    force: bool = False


@dataclass(frozen=True)
class Pulled:
    summary: str | None  # None if the agent never answered
    is_complete: bool


def pull_history(pull: Pull, broker: BrokerSettings, wait_seconds: float) -> Pulled:
    """If the agent falls silent half way, the pages so far are kept and the next pull carries on."""
    if pull.unit:
        check_load_unit(pull.unit)
    file = SiteFile(pull.path)
    # The site's zone is not known before the first reply, so dates get a day's margin. The day before
    # the file's end shows whether the file is this site's, and late readings may have changed its last week.
    start, until = _span(pull, file, _UTC)
    asked = (start and max(1, start - DAY - (0 if pull.start else LATEST_SECONDS)), until + DAY)
    pages: list[HistoryPage] = []
    is_complete = False
    with contextlib.suppress(NoAnswer):
        pages.extend(fetch_history(broker, pull.site, *asked, wait_seconds))
        is_complete = True
    if not pages:
        return Pulled(None, is_complete)

    unit, zone = pull.unit or pages[0].unit, find_zone(pages[0].timezone)
    start, until = _span(pull, file, zone)
    factor = load_factor(pages[0].unit, unit)
    sent = overlaid([page.series for page in pages])
    sent = sent.with_targets_times(factor).between(sent.start, min(until, sent.end))
    pulled = file.on_its_grid(sent)
    if not pull.force:
        shared = pulled.between(max((start or 0) - DAY, pulled.start), pulled.end)
        file.check_same_site(shared, unit, unit_is_certain=pull.unit is not None)
    corrections = [
        one._replace(earlier=one.earlier * factor) if one.name in TARGETS else one
        for page in pages
        for one in page.corrections
        if one.start < sent.end and not (pull.start and one.start < (start or 0))
    ]
    outdated = outdated_cells(file.series, sent, corrections) if file.series else {}
    added = file.add(pulled.between(max(start or 0, pulled.start), pulled.end), pages[0].timezone, outdated)
    summary = _summary(pull, file, added, unit, zone)
    if outdated:
        since = local_text(min(outdated)[0], zone)
        corrected = f"{len(outdated)} values from {since} on, which late messages have changed."
        if any(added.has(name) for name in added.columns):
            summary += f" Corrected {corrected}"
        else:
            summary = f"{pull.site}: corrected in {pull.path} {corrected}"
    return Pulled(summary, is_complete)


def _span(pull: Pull, file: SiteFile, zone: ZoneInfo) -> tuple[int | None, int]:
    start = parse_time(pull.start, zone, "--from") if pull.start else file.load_end
    # A row that a wrong clock stamped in the future would make every later pull start after it.
    until = parse_time(pull.until, zone, "--until") if pull.until else int(time.time())
    if pull.start and start is not None and until <= start:
        raise InputError("--from is not before --until, which is now unless given. Check the dates.")
    if not (pull.start or pull.until) and start and start > until + DAY:
        raise InputError(
            f"{pull.path} has load until {local_text(start, zone)[:10]}, which is in the future, so nothing "
            "would ever be added. Remove those rows, or give --from."
        )
    return start, until


def _summary(pull: Pull, file: SiteFile, added: Series, unit: str, zone: ZoneInfo) -> str:
    count = int(np.isfinite(added["load"]).sum())
    if not count:
        others = sum(int(np.isfinite(values).sum()) for values in added.columns.values())
        return (
            f"{pull.site}: "
            + (f"added {others} values besides load to" if others else "nothing new for")
            + f" {pull.path}."
        )
    span = trim_to_load(added)
    text = (
        f"{pull.site}: added {count} intervals of load in {unit} to {pull.path}, "
        f"from {local_text(span.start, zone)} to {local_text(span.end, zone)}."
    )
    if file.load_end is not None and span.start >= file.load_end:
        gaps = (span.end - file.load_end) // span.step_seconds - count
        text += f" Since the file's last load, {gaps} intervals stay empty." if gaps else ""
    return text
