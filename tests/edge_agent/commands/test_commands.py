"""`check`, `status`, `backfill` and `history`, and what they say to bad input."""

import json
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from edge_agent.cli import main
from edge_agent.commands.check import check_config
from edge_agent.commands.listen import Listener
from edge_agent.config.agent import read_config
from edge_agent.state_dir import read_status, write_status
from tests.support.agent_process import SITE, edge_agent, write_config
from tests.support.broker import Mosquitto, free_port
from tests.support.gateway import FEED, Gateway, verdict, weather_rows
from tests.support.toy_model import toy_model_bytes

CSV = """timestamp,load,temperature,temperature_forecast
2024-03-04T23:30:00+01:00,412.5,7.5,8
2024-03-04T23:45:00+01:00,,7.25,
2024-03-05T00:00:00+01:00,-3,,
2024-03-05T00:15:00+01:00,0,,6
"""


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder with a good agent.toml, and gives its exit status, output and errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["edge-agent", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    write_config(tmp_path, f"mqtt://127.0.0.1:{free_port()}")
    Path("data.csv").write_text(CSV)
    return run


def refusal(outcome):
    status, output, errors = outcome
    assert (status, output, errors.count("\n")) == (2, "", 1), outcome
    return errors


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def test_check_describes_the_site_and_writes_nothing(cli):
    status, output, _ = cli("check")
    assert status == 0
    for words in ("15-minute steps in kW, Europe/Berlin", "meter (kW)", "backfill", "ready to run"):
        assert words in output
    assert not Path("state").exists()


def test_check_notes_what_is_legal_but_probably_wrong(cli):
    edit("agent.toml", 'temperature = { topic = "yard", unit = "C" }', FEED + "limit = 0.63")
    output = cli("check")[1]
    assert "temperature" not in output  # the feed stands in for a thermometer
    assert "limit is far from the model's loads; is it in kW?" in output
    edit("agent.toml", FEED, "")
    assert "reads temperature, which has no topic" in cli("check")[1]


@pytest.mark.parametrize(("combine", "warns"), [("sum", True), ("highest", False)])
def test_check_warns_when_currents_are_added(cli, combine, warns):
    Path("model.onnx").write_bytes(toy_model_bytes(unit="A"))
    phases = f'[{{ topic = "l1", unit = "A" }}, {{ topic = "l2", unit = "A" }}]\ncombine = "{combine}"'
    edit("agent.toml", '{ topic = "meter", unit = "kW" }', phases)
    status, output, _ = cli("check")
    assert (status, "currents are added" in output) == (0, warns)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "temperature =",
            "temprature =",
            'sites.feeder7: "temprature" is not a known key. Did you mean "temperature"?',
        ),
        (', unit = "kW"', "", "sites.feeder7.load.unit is missing"),
        ('"kW"', '"kw"', 'Did you mean "kW"?'),
        ('"kW"', '"kWh"', "counter = true"),
        ('"kW"', '"kVA"', "apparent power"),
        ('"kW"', "kW", "not valid TOML"),
        ('"kW"', '"kW", timezone = "Berlin"', 'Did you mean "Europe/Berlin"?'),
        ('"kW"', '"kW", max_age = 60', "a duration with its unit"),
        ('"kW"', '"kW", format = "influx"', "fields.p_kw"),
        ('"meter"', '"meters/+/power"', "wildcard"),
        ('"yard"', '"meter"', "load and temperature would read the same number"),
        ("sites.feeder7", 'sites."../up"', "cannot be a name"),
        ("sites.feeder7", 'sites."a/#"', "cannot be a name"),
        ("sites.feeder7", "sites.agents", "kept for the status topics"),
        ("model.onnx", "other.onnx", "other.onnx: no such file"),
        ("mqtt://", "http://", "mqtt://HOST:PORT"),
        ("mqtt://", "mqtt://me:hunter2@", "password_file"),
        ("[broker]", '[broker]\npassword = "hunter2"', "password_file"),
        ("[broker]", '[broker]\nusername = "me"\npassword_env = "hunter2"', "is not set"),
        ('url = "mqtt:', 'ca_file = "data.csv"\nurl = "mqtts:', "holds no certificate"),
        ("temperature =", f"limit = 1{'0' * 400}\ntemperature =", "limit: should be a number"),
        ("[broker]", '[broker]\nclient_id = ""', "client_id: give 1 to 128"),
        ("[broker]", "[broker]\nmax_publishes_per_second = 0", "greater than 0"),
        ('"state"', '"data.csv/state"', "cannot write there"),
    ],
)
def test_a_bad_config_gets_one_message_with_its_cause(cli, old, new, words):
    edit("agent.toml", old, new)
    message = refusal(cli("check"))
    assert words in message
    assert "hunter2" not in message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "words"),
    [
        (toy_model_bytes()[:999], "cut short or damaged"),
        (toy_model_bytes(format_version=99), "Upgrade feedercast"),
    ],
    ids=["broken", "newer"],
)
def test_an_unusable_model_stops_check_and_run_with_one_message(cli, content, words):
    Path("model.onnx").write_bytes(content)
    assert words in refusal(cli("check"))
    run = edge_agent("run")
    assert words in refusal((run.returncode, run.stdout, run.stderr))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows_read_the_same(cli, encoding):
    for path in (Path("agent.toml"), Path("data.csv")):
        path.write_text(path.read_text(), encoding, newline="\r\n")
    assert cli("backfill", "data.csv")[0] == 0
    assert cli("history")[1] == CSV


def test_a_terminal_that_knows_only_ascii_gets_escapes(cli, monkeypatch):
    Path("agent.toml").write_bytes(Path("agent.toml").read_bytes().replace(b"meter", "zähler".encode()))
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert "z\\xe4hler (kW)" in edge_agent("check").stdout


def test_history_gives_back_what_backfill_stored_with_gaps_empty(cli):
    assert "3 intervals of load in kW and 1 gaps" in cli("backfill", "--site", "feeder7", "data.csv")[1]
    assert cli("history", "--site", "feeder7", "-o", "out.csv")[0] == 0
    assert Path("out.csv").read_text() == CSV
    assert cli("history", "--until", "2024-03-05")[1].splitlines() == CSV.splitlines()[:3]
    assert (
        cli("history", "--from", "2024-03-05")[1].splitlines()[1].startswith("2024-03-05T00:00:00+01:00,-3")
    )


def test_backfill_takes_a_folder_with_a_file_for_each_site_and_goes_on_past_a_missing_one(cli):
    sites = (
        f'[sites.{name}]\ntimezone = "Europe/Berlin"\nload = {{ topic = "{name}", unit = "kW" }}\n'
        for name in "ab"
    )
    edit("agent.toml", "[sites.feeder7]", "".join(sites) + "[sites.feeder7]")
    Path("past").mkdir()
    for name in ("b", "feeder7"):
        Path(f"past/{name}.csv").write_text(CSV)
    status, _, problems = cli("backfill", "past")
    assert (status, "a.csv" in problems, "nothing was stored for a." in problems) == (2, True, True)
    assert [cli("history", "--site", name)[1] for name in ("b", "feeder7")] == [CSV, CSV]


def test_backfill_converts_unit_and_step_and_its_gaps_replace_nothing(cli):
    cli("backfill", "data.csv")
    rows = [
        f"2024-03-04T22:{30 + 5 * n}:00Z,{load}" for n, load in enumerate([0.3, "", 0.3, 0.25, 0.5, 0.75])
    ]
    Path("fine.csv").write_text("\n".join(["timestamp,load", *rows]))
    assert "--unit" in refusal(cli("backfill", "fine.csv"))
    assert cli("backfill", "fine.csv", "--unit", "MW")[0] == 0
    assert cli("history")[1] == CSV.replace(",,7.25", ",500,7.25")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (",0,,6", ",zero,,6", "line 5"),
        ("timestamp,load", "time,power", '"timestamp,load"'),
        ("+01:00", " CET", "is not a time"),
        ("2024-", "2124-", "this machine's clock"),
        (",7.", ",77.", "--temperature-unit F"),
        ("+01:00", "+01:05", "do not add up to the model's"),
    ],
)
def test_backfill_refuses_a_bad_file_whole(cli, old, new, words):
    edit("data.csv", old, new)
    assert words in refusal(cli("backfill", "data.csv"))
    assert "holds no load" in refusal(cli("history"))


def test_root_does_not_backfill_into_another_users_folder(cli, monkeypatch):
    Path("state").mkdir()
    if os.geteuid() == 0:
        os.chown("state", 1234, -1)
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    assert "sudo -u" in refusal(cli("backfill", "data.csv"))


def test_a_running_site_takes_up_a_backfill_at_its_next_forecast(tmp_path):
    gateway = Gateway(tmp_path, days=0)
    assert gateway.run(1)["quality"] == "fallback"
    Gateway(tmp_path)  # backfills the same store
    assert verdict(gateway.run(1)) == ("ok",)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["history", "--site", "feeder8"], 'Did you mean "feeder7"?'),
        (["history", "--from", "5.3.2024"], "not a date"),
        (["history", "-o", "agent.toml"], "would be overwritten"),
        (["backfill", "none.csv"], "no such file"),
        (["check", "-c", "none.toml"], "no such file"),
        (["status"], "Start the agent"),
    ],
)
def test_a_bad_argument_gets_one_message(cli, arguments, words):
    assert words in refusal(cli(*arguments))


def test_the_status_is_overwritten_in_place_so_that_a_full_disk_can_be_reported(tmp_path):
    write_status(tmp_path, b'{"all": "is well, and this is the longer text"}')
    with (tmp_path / "status.json").open() as same_file:
        write_status(tmp_path, b'{"disk": "full"}')
        assert json.load(same_file) == read_status(tmp_path) == {"disk": "full"}


def test_listening_with_no_broker_says_so(cli):
    status, _, errors = cli("check", "--listen")
    assert (status, "cannot reach the broker" in errors) == (2, True)


def listen(folder, messages, retained=(), more=""):
    """The messages are sent again and again while it listens."""
    with Mosquitto(folder) as broker, ThreadPoolExecutor() as pool:
        config, sender = write_config(folder, broker.url, SITE + FEED + more, top=""), broker.client()
        for topic, payload in retained:
            sender.publish(topic, payload, retain=True)
        listening = pool.submit(edge_agent, "check", "-c", config, "--listen", "--seconds", "2")
        while not listening.done():
            for topic, payload in messages:
                sender.publish(topic, payload)
            time.sleep(0.05)
        assert not sender.messages
    assert not (folder / "state").exists()
    return listening.result()


@pytest.mark.slow
@pytest.mark.mosquitto
def test_listening_shows_each_message_and_how_it_is_read(tmp_path):
    now = int(time.time())
    prices = [{"timestamp": now // 900 * 900 + hour * 3600, "value": 80 + hour} for hour in range(3)]
    messages = [("meter", "412500"), ("yard", {"value": 7.5}), ("sky", weather_rows(now)), ("prices", prices)]
    result = listen(tmp_path, messages, more='signals.price = { topic = "prices" }')
    assert result.returncode == 0
    assert (
        "meter  412500\n  feeder7 load: 412500 kW (the model knows 300 to 500; check the unit)"
        in result.stdout
    )
    assert 'yard  {"value": 7.5}\n  feeder7 temperature: 7.5 °C on arrival' in result.stdout
    assert "feeder7 weather_forecast: temperature from" in result.stdout
    assert "feeder7 signal.price: signal.price from" in result.stdout and "between 80 and 82" in result.stdout
    assert "the model does not read the signal price" in result.stdout


@pytest.mark.slow
@pytest.mark.mosquitto
def test_listening_says_why_an_input_gave_no_reading(tmp_path):
    now = int(time.time())
    meter = [json.dumps({"timestamp": now + ahead, "value": 400}) for ahead in (3600, -3600)] + [
        '{"\\u001b":{"p":1}}'
    ]
    retained = [("meter", "400\x1f"), ("sky", weather_rows(now, hours=5))]
    result = listen(tmp_path, [("meter", payload) for payload in meter], retained)
    assert result.returncode == 1
    for words in (
        "retained, so its age is unknown",
        "minutes ahead of this machine",
        "minutes behind this machine",
        'there are numbers at "\\u001b.p"',
        "nothing came on yard",
        "no plausible temperature for the next 24 hours",
    ):
        assert words in result.stdout
    assert result.stdout.replace("\n", "").isprintable()


def test_any_declared_column_is_backfilled_and_written_back_and_an_unread_signal_is_named(cli):
    text = (
        "timestamp,load,reactive,wind_speed,wind_speed_forecast_2d,signal.Day_ahead_price_of_zone_1\n"
        "2024-03-04T23:30:00+01:00,400,50,7.5,8,-4.5\n2024-03-04T23:45:00+01:00,410,,,9,81\n"
    )
    Path("data.csv").write_text(text.replace(",400,50,", ",0.4,0.05,").replace(",410,", ",0.41,"))
    status, *printed = cli("backfill", "data.csv", "--unit", "MW")
    assert status == 0 and '"Day_ahead_price_of_zone_1" is only stored' in "".join(printed)
    assert cli("history")[1] == text


@pytest.mark.mosquitto
def test_listening_doubts_a_load_far_from_the_rating_and_names_a_poller_that_is_not_running(tmp_path):
    sites = """[modbus.m]
url = "tcp://127.0.0.1"
meter = "sdm630"
[sites.a]
timezone = "UTC"
limit = 630
load = { topic = "meter", unit = "kW" }
reactive = { modbus = "m", metric = "reactive", unit = "var" }
"""
    with Mosquitto(tmp_path) as broker:
        config, shown = read_config(write_config(tmp_path, broker.url, sites=sites)), []
        sender = broker.client()

        def show(line):
            shown.append(line)
            for value in (485848, 0.485, 485) if "Listening" in line else ():
                sender.publish("meter", value)

        Listener(config, check_config(config), show).listen(2)
    doubted = ["rated for 630; check the unit" in line for line in shown if "on arrival" in line]
    assert doubted == [True, True, False]
    assert "Check that `edge-agent poll` runs" in "".join(shown)
