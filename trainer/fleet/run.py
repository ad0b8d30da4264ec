"""Going through a list of sites. One site's trouble is a row in the result, never the end of the run."""

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from edge_agent.errors import InputError
from edge_agent.forecast.model_file import Model, open_model
from edge_agent.system.files import read_bytes, write_atomically
from edge_agent.times import find_zone
from trainer.export.planning import plan_for, read_for_plan, span_to_fit
from trainer.export.site_list import ListedSite, listed_site
from trainer.fleet.ledger import Entry, Ledger, fingerprint, sha256_of
from trainer.fleet.pulls import Gateways, pull_site, with_own_copy
from trainer.fleet.task import Task
from trainer.fleet.workers import Pending, Workers
from trainer.history.findings import findings
from trainer.networks.recipe import Effort
from trainer.spans import parse_time


@dataclass(frozen=True)
class Fleet:
    tables: dict[str, dict[str, Any]]
    data_folder: Path
    models: Path
    against: Path | None = None  # the folder of current models; a site with none there is simply trained
    effort: Effort | None = None
    force: bool = False

    def model_path(self, site: str) -> Path:
        return self.models / f"{site}.onnx"

    def pulled_path(self, site: str) -> Path:
        """For pulled readings that the site's own files cannot take."""
        return self.models / f"{site}.pulled.csv"

    def current_path(self, site: str) -> Path | None:
        path = self.against / f"{site}.onnx" if self.against else None
        return path if path and path.exists() else None


@dataclass(frozen=True)
class _InHand:
    site: str
    inputs: str  # the fingerprint
    notes: tuple[str, ...]  # from reading the files


class Preview(NamedTuple):
    site: str
    ok: bool
    notes: list[str]


def pull_fleet(fleet: Fleet, gateways: Gateways) -> Iterator[tuple[str, str, str]]:
    """Each site's name, outcome and message. One that cannot be pulled is still trained on what there is."""
    for site, table in fleet.tables.items():
        try:
            options = listed_site(table, fleet.data_folder, fleet.effort).options
            path = fleet.current_path(site)
            unit = plan_for(options, open_model(path).card if path else None).site.unit
            yield site, *pull_site(site, options, fleet.pulled_path(site), unit, gateways)
        except InputError as error:
            yield site, "failed", f"not pulled: {error}"


def run_fleet(fleet: Fleet, workers: Workers) -> Iterator[Entry]:
    """Each site's row, as it finishes."""
    ledger = Ledger(fleet.models)
    in_hand: dict[Pending, _InHand] = {}

    def collect(down_to: int) -> Iterator[Entry]:
        while len(in_hand) > down_to:
            for pending in wait(in_hand, return_when=FIRST_COMPLETED).done:
                yield _finish(fleet, ledger, in_hand.pop(pending), pending)

    for site, table in fleet.tables.items():
        try:
            listed, inputs, earlier = _look_up(fleet, site, table)
            if earlier:
                yield earlier
                continue
            task, notes = _task(fleet, site, listed, workers.cores_each)
        except Exception as error:
            yield _failure(site, error)
            continue
        yield from collect(workers.capacity() - 1)
        in_hand[workers.submit(task)] = _InHand(site, inputs, notes)
    yield from collect(0)


def preview_fleet(fleet: Fleet) -> Iterator[Preview]:
    """What a run would do with each site. Nothing is fitted or written."""
    for site, table in fleet.tables.items():
        try:
            listed, _, earlier = _look_up(fleet, site, table)
            if earlier:
                yield Preview(site, True, ["unchanged, and would be skipped."])
                continue
            task, notes = _task(fleet, site, listed, cores=1)
            plan, history = task.plan, task.history()
        except Exception as error:
            yield Preview(site, False, [f"would fail: {_failure(site, error).message}"])
            continue
        reads = "".join(f", with the signal {name}" for name in history.signals)
        against = "" if task.current is None else ", and test it against the current model"
        would = (
            f"would train {plan.model} for {plan.horizon_hours} hours on {history.days_of_readings:.0f} days "
            f"({plan.site.unit}, {plan.site.timezone}){reads}{against}."
        )
        warnings = [note for note in (*notes, *findings(history)) if note.lower().startswith("warning")]
        yield Preview(site, True, [would, *warnings])


def _look_up(fleet: Fleet, site: str, table: dict[str, Any]) -> tuple[ListedSite, str, Entry | None]:
    """The site's options, their fingerprint, and its earlier row if nothing has changed since."""
    listed = listed_site(table, fleet.data_folder, fleet.effort)
    files = (*listed.options.files, *filter(Path.exists, [fleet.pulled_path(site)]))
    inputs = fingerprint({**table, "effort": listed.options.effort}, files)
    earlier = Ledger(fleet.models).earlier(site, inputs)
    if earlier and not fleet.force and _still_stands(fleet, earlier):
        return listed, inputs, earlier.model_copy(update={"skipped": True})
    return listed, inputs, None


def _still_stands(fleet: Fleet, earlier: Entry) -> bool:
    """Whether the earlier run's model is still in its place, and there is no other one to beat."""
    path = fleet.current_path(earlier.site)
    current = sha256_of(path) if path else None
    if earlier.outcome == "kept":
        return current == earlier.sha256
    in_place = sha256_of(fleet.model_path(earlier.site)) == earlier.sha256
    return in_place and current in (None, earlier.sha256, earlier.against_sha256)


def _task(fleet: Fleet, site: str, listed: ListedSite, cores: int) -> tuple[Task, tuple[str, ...]]:
    path = fleet.current_path(site)
    current = read_bytes(path) if path else None
    card = None if current is None else Model(current, str(path)).card
    plan = plan_for(listed.options, card)
    read = read_for_plan(listed.options, plan, card)
    zone = find_zone(plan.site.timezone)
    test_from = parse_time(listed.test_from, zone, "test_from") if listed.test_from else None
    series = span_to_fit(with_own_copy(read.series, fleet.pulled_path(site)), listed.options, plan)
    return Task(site, plan, series, test_from, current, cores), read.notes


def _finish(fleet: Fleet, ledger: Ledger, job: _InHand, pending: Pending) -> Entry:
    try:
        entry, content = pending.result()
        entry = entry.model_copy(update={"notes": (*job.notes, *entry.notes)})
        if content is not None and entry.sha256:
            ledger.note_new_model(job.site, entry.sha256)
            write_atomically(fleet.model_path(job.site), content)
        if entry.outcome != "failed":
            ledger.note(entry, job.inputs)
    except Exception as error:  # a worker that died, too
        return _failure(job.site, error)
    return entry


def _failure(site: str, error: Exception) -> Entry:
    unexpected = (
        f"{type(error).__name__}: {str(error)[:200]}. Run `trainer export` on this site alone to see more."
    )
    return Entry(
        site=site, outcome="failed", message=str(error) if isinstance(error, InputError) else unexpected
    )
