"""Fuzz everything that reads a meter's or a weather service's payload. Needs `pip install atheris`.

python -m benchmarks.fuzz_payloads -max_total_time=180

It starts from the payloads in docs/reference/meters.md, each with its recipe. A finding
is an exception, a log or status text with a control character, or a value that could not be published.
"""

import json
import logging
import re
import sys
import tomllib
from pathlib import Path
from unittest import mock

import atheris

with atheris.instrument_imports(include=["edge_agent.ingest", "edge_agent.payloads"]):
    from edge_agent.forecast.model_file import open_model
    from edge_agent.ingest.sources import Inputs
    from edge_agent.ingest.system_clock import SystemClockIntake
    from edge_agent.payloads.payload import Message
    from edge_agent.store.grid import Grid
    from edge_agent.store.history import StoredHistory

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "benchmarks" / "out" / "fuzz"
PAGE = (ROOT / "docs/reference/meters.md").read_text("utf-8")
NOW = 1772460300  # the time of the page's payloads
CARD = open_model(ROOT / "models" / "victoria.onnx").card
TOKENS = ["NaN", "-Infinity", "1e308", "null", "true", r"\ud800", r"\u001b", "+23:59", "9999-12-31T23:59:59"]
TOKENS += ["0001-01-01T00:00", "minutely_15", "hourly_units", "shortwave_radiation", "humidity", "dew_point"]


def recipes() -> list[Inputs]:
    tables = (tomllib.loads(text) for text in re.findall(r"```toml\n(.*?)```", PAGE, re.S))
    return [Inputs.model_validate({key: table[key] for key in table.keys() - {"grace"}}) for table in tables]


RECIPES = recipes()


def try_payloads(data: bytes) -> None:
    """The first byte picks the recipe. Byte 255, which is never in UTF-8, parts messages a minute apart."""
    if not data:
        return
    history = StoredHistory("fuzz", Grid.of(CARD))
    intake = SystemClockIntake("fuzz", RECIPES[data[0] % len(RECIPES)], CARD, 0, history)
    for minute, payload in enumerate(data[1:].split(b"\xff")[:10]):
        for topic in intake.topics:
            intake.receive(Message(topic, payload), NOW + 60 * minute)
    closed = intake.close_due(NOW + CARD.step_seconds)
    json.dumps(closed, allow_nan=False)
    with mock.patch.object(history, "set_state", lambda _name, value: json.dumps(value, allow_nan=False)):
        intake.feeds.record(int(intake.open_since), CARD)
    for counters in intake.all_counters:
        assert (counters.last_refusal or "").isprintable(), counters.last_refusal


def main() -> None:
    logging.disable(logging.WARNING)
    corpus = WORK / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, traffic in enumerate(re.findall(r"```text\n(.*?)```", PAGE, re.S)):
        payloads = [line.split("  ")[-1].replace("\\n", "\n").encode() for line in traffic.splitlines()]
        (corpus / f"recipe-{number}").write_bytes(bytes([number]) + b"\xff".join(payloads))
    (WORK / "tokens").write_text("".join(f"{json.dumps(token)}\n" for token in TOKENS))
    options = [f"-dict={WORK / 'tokens'}", f"-artifact_prefix={WORK}/", "-timeout=5"]
    atheris.Setup([*sys.argv, *options, str(corpus)], try_payloads)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
