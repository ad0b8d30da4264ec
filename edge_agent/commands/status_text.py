"""The status message, for a person at the gateway."""

from collections.abc import Iterable, Iterator
from typing import Any

from edge_agent.errors import printable
from edge_agent.forecast.card import NOT_TRAINED
from edge_agent.times import DAY, HOUR

Row = tuple[str, str]  # a label and its text


def status_lines(status: dict[str, Any], running: bool) -> Iterator[str]:
    state = f"running for {_duration(status['uptime_seconds'])}" if running else "NOT RUNNING; last seen"
    yield f"{status['agent']}: feedercast {status['version']}, {state} as of {status['issued_at']}"
    broker = status["broker"]
    if running:
        yield f"broker: {'connected' if broker['connected'] else broker['problem'] or 'connecting'}"
        for link in broker.get("links", ())[1:]:
            yield f"broker, as {link['client_id']}: {'connected' if link['connected'] else 'NOT CONNECTED'}"
        if (warning := broker.get("warning")) and "problems" not in status:  # an agent of version 0.2.0
            yield f"WARNING: {warning}"
        if unsent := status["counters"].get("unsent"):
            yield f"WARNING: {unsent} messages could not be sent when they were due. See the log."
        for problem in status.get("problems", ()):
            yield f"PROBLEM: {_problem_text(problem)}"
    for name, site in status["sites"].items():
        yield from labelled(f"\n{name}", _site_rows(site))


def labelled(title: str, rows: Iterable[Row]) -> list[str]:
    return [title, *(f"  {label:<17} {text}" for label, text in rows)]


def is_healthy(status: dict[str, Any]) -> bool:
    return (
        all(link["connected"] for link in (status["broker"], *status["broker"].get("links", ())))
        and not status.get("problems")
        and not any(
            "error" in site
            or site.get("problems")
            or any(site.get(part, {}).get("problem") for part in ("store", "updates", "switching"))
            for site in status["sites"].values()
        )
    )


def _site_rows(site: dict[str, Any]) -> Iterator[Row]:
    if "error" in site:
        yield "NOT SERVED", site["error"]
        return
    for problem in site.get("problems", ()):
        yield "PROBLEM", _problem_text(problem)
    if "sum" in site:
        yield "sum", " + ".join(site["sum"])
        if site["waiting_for"]:
            yield "WAITING FOR", ", ".join(site["waiting_for"])
    else:
        yield from _model_rows(site)
    if switching := site.get("switching"):
        yield "switching", f"{switching['topic']}: a list of {switching['entries']}"
        if switching["problem"]:
            yield "LIST REFUSED", switching["problem"]
    if forecast := site["forecast"]:
        reasons = f" ({', '.join(forecast['reasons'])})" if forecast["reasons"] else ""
        yield "forecast", f"from {forecast['start']}, {forecast['quality']}{reasons}"
    else:
        yield "forecast", "none yet"
    if site["alert"]:
        yield "alert", site["alert"]
    if site["retrain_advised"]:
        yield "accuracy", "retraining is advised"
    if site["store"]["problem"]:
        yield "history", f"NOT SAVED: {site['store']['problem']}"
    if site["store"]["set_aside"]:
        yield "history", f"a damaged file is set aside as {site['store']['set_aside']}"
    if lost := site["store"].get("lost_intervals"):
        yield "history", f"LOST: {lost} intervals could not be saved"
    for name, given in site.get("inputs", {}).items():
        age = "nothing yet" if given["age_seconds"] is None else f"{_duration(given['age_seconds'])} old"
        dropped = "".join(f", {count} {kind}" for kind, count in given["dropped"].items())
        late = f" ({given['mended']} of them late)" if given.get("mended") else ""
        yield name, f"{given['topic']}: {age}, {given['accepted']} accepted{late}{dropped}"
        if offset := given.get("clock_offset_seconds"):
            way = "ahead of" if offset > 0 else "behind"
            done = "corrected" if given["clock_corrected"] else "used as they are"
            yield "", f"its times are {_duration(abs(offset))} {way} this machine's clock, and are {done}"
        if given.get("doubt"):
            yield "", f"SUSPECT: {given['doubt']}"
        if given["last_drop"]:
            yield "", f"last dropped as {given['last_drop']}"


def _problem_text(problem: dict[str, str]) -> str:
    return printable(f"{problem['subject']}, since {problem['since']}: {problem['cause']} {problem['cure']}")


def _model_rows(site: dict[str, Any]) -> Iterator[Row]:
    yield "model", _model_text(site["model"])
    for model in site["daily_models"]:
        yield "daily model", _model_text(model)
    if problem := site["updates"]["problem"]:
        yield "MODEL PROBLEM", problem
    if refusal := site["updates"]["last_refusal"]:
        yield "model refused", f"{refusal['at']}, {refusal['reason']}: {refusal['message']}"


def _model_text(model: dict[str, Any]) -> str:
    origin = f", from an update signed at {model['signed_at']}" if model["source"] == "update" else ""
    training = f"trained until {model['trained_until'][:10]}" if model["trained_until"] else NOT_TRAINED
    return f"{model['name']} {model['sha256'][:12]}, {training}{origin}"


def _duration(seconds: int) -> str:
    """
    >>> _duration(90), _duration(9000)
    ('90 s', '2 h')
    """
    for unit, size in (("d", DAY), ("h", HOUR), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds // size} {unit}"
    return f"{seconds} s"
