"""Fuzz everything that reads a Sparkplug payload. Needs `pip install atheris`.

python -m benchmarks.fuzz_sparkplug -max_total_time=180

A finding is an exception, a text for the log or the terminal with a control character, or a value that could
not be published.
"""

import gzip
import json
import logging
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["edge_agent.payloads", "edge_agent.ingest.decoder"]):
    from edge_agent.commands.listen_hints import birth_lines
    from edge_agent.forecast.model_file import open_model
    from edge_agent.ingest.sources import Inputs
    from edge_agent.ingest.system_clock import SystemClockIntake
    from edge_agent.outputs.edge_node import EdgeNode
    from edge_agent.outputs.settings import SparkplugSettings
    from edge_agent.payloads.payload import Message
    from edge_agent.payloads.sparkplug.address import SparkplugAddress
    from edge_agent.payloads.sparkplug.host import SparkplugHost, WantedMetric
    from edge_agent.payloads.sparkplug.metrics import Datatype, Metric
    from edge_agent.payloads.sparkplug.schema import WireMetric, WirePayload
    from edge_agent.payloads.sparkplug.session import Clocks
    from edge_agent.store.grid import Grid
    from edge_agent.store.history import StoredHistory

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "benchmarks" / "out" / "fuzz-sparkplug"
NOW = 1772460300
CARD = open_model(ROOT / "models" / "victoria.onnx").card
PLACES = ("NBIRTH/N", "DBIRTH/N/D", "DDATA/N/D", "NDATA/N", "DDEATH/N/D", "NDEATH/N", "NCMD/N")
TOPICS = [*(f"spBv1.0/G/{place}" for place in PLACES), "spBv1.0/STATE/scada"]
BETWEEN = b"\xfe\xfe"
INPUTS = Inputs.model_validate(
    {
        "load": [
            {"sparkplug": "G/N/D", "metric": "P", "unit": "kW"},
            {"sparkplug": "G/N/D", "metric": "M/E", "unit": "kWh", "counter": True},
        ],
        "temperature": {"sparkplug": "G/N", "metric": 3, "unit": "C"},
    }
)
WANTED = [
    WantedMetric(SparkplugAddress.parse(one.sparkplug or ""), one.metric or "") for one in INPUTS.sources
]


def check_listing(sender: SparkplugAddress, metrics: list[Metric]) -> None:
    assert all(line.isprintable() for line in birth_lines(sender, metrics))


def try_messages(data: bytes) -> None:
    """The messages are a minute apart, and the first byte of each picks its topic."""
    intake = SystemClockIntake("fuzz", INPUTS, CARD, 0, StoredHistory("fuzz", Grid.of(CARD)))
    host = SparkplugHost(WANTED, live=True)
    host.on_birth = check_listing
    node = EdgeNode(SparkplugSettings(group="G", node="N", primary_host="scada"), {}, 0)
    for minute, part in enumerate(filter(None, data.split(BETWEEN)[:12])):
        message, now = Message(TOPICS[part[0] % len(TOPICS)], part[1:]), NOW + 60 * minute
        clocks = Clocks(1000 * now, now)
        for parsed in (*host.receive(message, clocks), *host.tick(clocks)):
            intake.receive(parsed, now)
        host.rebirth_requests(clocks)
        node.receive(message)
    json.dumps(intake.close_due(NOW + CARD.step_seconds), allow_nan=False)
    for counters in intake.all_counters:
        assert (counters.last_refusal or "").isprintable(), counters.last_refusal


def seed() -> bytes:
    """A node's whole life, with each kind of value."""

    def metric(**fields: object) -> bytes:
        return WireMetric(**fields).SerializeToString()

    def payload(*metrics: bytes, **fields: object) -> bytes:
        return WirePayload(metrics=metrics, timestamp=1000 * NOW, **fields).SerializeToString()

    bd_seq = metric(name=b"bdSeq", datatype=Datatype.Int64, long=1)
    energy = metric(name=b"E", datatype=Datatype.Double, double=13423.7)
    stale = {"keys": [b"Quality", b"engUnit"], "values": [{"int": 500}, {"string": b"kW"}]}
    data = payload(metric(alias=1, int=0xFFFB, properties=stale), metric(alias=1, is_null=True), seq=3)
    messages = [
        (0, payload(bd_seq, metric(name=b"T", alias=3, datatype=Datatype.Float, float=7.5), seq=0)),
        (
            1,
            payload(
                metric(name=b"P", alias=1, datatype=Datatype.Int16, int=5),
                metric(name=b"M", alias=2, template={"metrics": [energy]}),
                seq=1,
            ),
        ),
        (2, payload(metric(alias=1, int=9, timestamp=1000 * NOW - 9000, is_historical=True), seq=2)),
        (2, data),
        (2, payload(uuid=b"SPBV1.0_COMPRESSED", body=gzip.compress(data, mtime=0))),
        (3, payload(metric(alias=3, string=b"8.5"), seq=5)),
        (5, payload(bd_seq)),
        (7, b'{"online": true, "timestamp": 1}'),
        (6, payload(metric(name=b"Node Control/Rebirth", boolean=True))),
    ]
    return BETWEEN.join(bytes([topic]) + content for topic, content in messages)


def main() -> None:
    logging.disable(logging.WARNING)
    corpus = WORK / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    (corpus / "life").write_bytes(seed())
    atheris.Setup([*sys.argv, f"-artifact_prefix={WORK}/", "-timeout=25", str(corpus)], try_messages)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
