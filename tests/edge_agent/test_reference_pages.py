"""docs/reference/config.md, docs/reference/topics.md and the schemas say all that the code does."""

import json
import re

import pytest
from jsonschema import Draft202012Validator, ValidationError

from edge_agent.config.agent import Config, read_config
from edge_agent.config.site import SiteSettings, SumSettings
from edge_agent.forecast.reasons import Reason, quality_of
from edge_agent.ingest.sources import LoadSource, WeatherForecastSource
from edge_agent.messages.schemas import KINDS, schema_text
from edge_agent.mqtt.broker import BrokerSettings
from edge_agent.payloads.refusal import Refusal
from tests.support.places import ROOT
from tests.support.schemas import SCHEMAS, check_message

CONFIG, TOPICS = ((ROOT / "docs/reference" / name).read_text("utf-8") for name in ("config.md", "topics.md"))
MESSAGES = ["forecast", "interval", "accuracy", "alert", "headroom", "schedule", "status"]
MESSAGE_PAGES = sorted({kind.page for kind in KINDS.values()})


def section(page, heading):
    return re.search(rf"^#+ {re.escape(heading)}\n(.*?)(?=^## |\Z)", page, re.S | re.M)[1]


def first_column(text):
    return {word for cell in re.findall(r"^\| (.*?) \|", text, re.M) for word in re.findall(r"`(\w+)`", cell)}


def example(kind):
    text = re.search(r"```json\n(.*?)```", section(TOPICS, kind), re.S)[1]
    return json.loads(re.sub(r"\[([\d., ]+)\]", lambda short: f"[{', '.join([short[1]] * 48)}]", text))


def schema(kind):
    return json.loads((SCHEMAS / f"{kind}.json").read_text("utf-8"))


@pytest.mark.parametrize(
    ("heading", "settings"),
    [
        ("Top level", Config),
        ("`[broker]`", BrokerSettings),
        ("`[sites.NAME]`", SiteSettings),
        ("Sums", SumSettings),
        ("Inputs", LoadSource),
        ("`weather_forecast`", WeatherForecastSource),
    ],
)
def test_the_config_page_lists_exactly_the_keys_that_exist(heading, settings):
    assert first_column(section(CONFIG, heading)) == {
        field.alias or name for name, field in settings.model_fields.items()
    }


def test_the_config_pages_example_is_a_valid_config(tmp_path):
    (tmp_path / "agent.toml").write_text(re.search(r"```toml\n(.*?)```", CONFIG, re.S)[1])
    assert read_config(tmp_path / "agent.toml").sites["feeder7"].model == tmp_path / "feeder7.onnx"


@pytest.mark.parametrize("kind", MESSAGES)
def test_each_example_fits_its_schema_and_does_not_without_a_field(kind):
    Draft202012Validator.check_schema(schema(kind))
    message = example(kind)
    check_message(kind, message)
    del message["issued_at"]
    with pytest.raises(ValidationError):
        check_message(kind, message)


def test_the_page_knows_every_reason_and_every_refusal():
    documented = dict(re.findall(r"^\| `(\w+)` \| (fallback|degraded) \|", TOPICS, re.M))
    assert documented == {reason: quality_of([reason]) for reason in Reason}
    assert first_column(section(TOPICS, "Why a reading is dropped")) == set(Refusal)


@pytest.mark.parametrize("kind", KINDS)
def test_each_schema_is_what_the_definition_gives(kind):
    cure = "run: python -m edge_agent.messages docs/schemas"
    assert schema(kind) == json.loads(schema_text(kind)), cure


@pytest.mark.parametrize("kind", KINDS)
def test_each_field_of_a_message_is_named_in_the_reference(kind):
    fields = set()
    json.loads(schema_text(kind), object_hook=lambda part: fields.update(part.get("properties", ())) or part)
    pages = "".join((ROOT / "docs/reference" / page).read_text("utf-8") for page in MESSAGE_PAGES)
    assert fields
    assert {name for name in fields if not re.search(rf'[`".]{re.escape(name)}[`"\[]', pages)} == set()


def test_the_schemas_take_new_words_and_fields_but_no_new_quality():
    forecast, status = example("forecast") | {"reasons": ["new_word"], "new_field": 1}, example("status")
    status["sites"]["feeder7"]["inputs"]["load"]["dropped"] = {"new_word": 1}
    Draft202012Validator(schema("status")).validate(status)
    Draft202012Validator(schema("forecast")).validate(forecast)
    assert not Draft202012Validator(schema("forecast")).is_valid(forecast | {"quality": "new_word"})
