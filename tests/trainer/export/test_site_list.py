from pathlib import Path

import pytest

from edge_agent.errors import InputError
from trainer.export.site_list import listed_site, read_site_list


def sites_of(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "sites.toml"
    path.write_text(text, encoding=encoding)
    return read_site_list(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_keys_above_the_tables_are_defaults_and_paths_are_relative_to_the_list(tmp_path, encoding):
    text = """
        timezone = "Europe/Berlin"
        unit = "kW"
        [north]
        file = ["a.csv", "b.csv"]
        position = [52.5, 13.4]
        from = 2023-01-01
        [south]
        file = "c.csv"
        unit = "MW"
        date-order = "dmy"
    """
    sites = sites_of(tmp_path, text, encoding)
    north, south = (listed_site(table, Path("data")).options for table in sites.values())
    assert north.data == [Path("data/a.csv"), Path("data/b.csv")]
    assert (north.unit, north.position, north.start) == ("kW", "52.5,13.4", "2023-01-01")
    assert (south.timezone, south.unit, south.reading.date_order) == ("Europe/Berlin", "MW", ("dmy",))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "lists no sites"),
        ("[north]\nfile = a.csv", "not valid TOML"),
        ('timzone = "UTC"\n[north]', 'Did you mean "timezone"'),
        ('["../north"]\nfile = "a.csv"', "../north"),
        ("[north]\n[North]", "differ only in case"),
        ('[model]\nfile = "a.csv"', "has the name of a key"),
    ],
)
def test_a_list_that_cannot_be_used_is_refused_whole(tmp_path, text, expected):
    with pytest.raises(InputError) as refused:
        sites_of(tmp_path, text)
    assert expected in str(refused.value)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({}, '"file" is missing'),
        ({"file": "a.csv", "holiday": "DE"}, 'Did you mean "holidays"'),
        ({"file": "a.csv", "seed": "1"}, "whole number"),
        ({"file": "a.csv", "effort": "fast"}, "quick, default, thorough"),
        ({"file": True}, "Give text in quotes"),
    ],
)
def test_a_bad_table_names_its_key(table, expected):
    with pytest.raises(InputError, match=expected):
        listed_site(table, Path())


AGENT = """
state_dir = "state"
broker.url = "mqtt://localhost"
[defaults]
timezone = "Europe/Berlin"
horizon = "2d"
weekend = ["fri", "sat"]
load = { topic = "meters/{site}", unit = "kW" }
training.file = "history/{site}.csv"
[sites.north]
signals.price = { topic = "prices" }
step = "30m"
training.date-order = "dmy"
[sites.south]
model = "south.onnx"
unit = "MW"
horizon = false
[sites.both]
sum = ["north", "south"]
"""


def test_an_agents_config_serves_as_the_list(tmp_path):
    sites = sites_of(tmp_path, AGENT)
    north, south = (listed_site(table, Path()).options for table in sites.values())
    assert (north.data, north.unit, north.horizon) == ([Path("history/north.csv")], "kW", "2d")
    assert (north.weekend, north.reading.signal_names, north.reading.step) == ("fri,sat", ("price",), 30)
    assert (south.timezone, south.unit, south.horizon) == ("Europe/Berlin", "MW", None)
    with pytest.raises(InputError, match=r"north has no history to train on\. Add training\.file"):
        sites_of(tmp_path, AGENT.replace("training.file", "#"))
