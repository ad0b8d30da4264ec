"""The published JSON Schemas, made strict: a field that they do not describe fails a test."""

import functools
import json

from jsonschema import Draft202012Validator

from tests.support.places import ROOT

SCHEMAS = ROOT / "docs" / "schemas"


def _closed(schema):
    return (
        {"additionalProperties": False, **schema} if schema.get("type") and "properties" in schema else schema
    )


@functools.cache
def _validator(kind):
    return Draft202012Validator(
        json.loads((SCHEMAS / f"{kind}.json").read_text("utf-8"), object_hook=_closed)
    )


def check_message(kind, message):
    _validator(kind).validate(message)
