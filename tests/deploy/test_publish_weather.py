"""The weather script, against a stand-in for Open-Meteo on loopback. No test reaches the real service."""

import json
import threading
import time
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from deploy import publish_weather
from edge_agent.config.agent import read_settings
from edge_agent.errors import InputError
from edge_agent.payloads.weather_forecast import read_weather_forecast
from edge_agent.times import DAY, HOUR
from tests.support.broker import free_port
from tests.support.places import ROOT

KEY = "k3y-of-ours"


def open_meteo_reply(query, days_old=0):
    """Whole days in UTC, as the query asks. Each value is the latitude plus the hour of the day."""
    midnight = (int(time.time()) // DAY - days_old) * DAY
    hours = range(
        midnight - int(query["past_days"]) * DAY, midnight + int(query["forecast_days"]) * DAY, HOUR
    )
    values = [float(query["latitude"]) + hour % DAY // HOUR for hour in hours]
    hourly = {"time": [f"{datetime.fromtimestamp(hour, UTC):%Y-%m-%dT%H:%M}" for hour in hours]}
    hourly |= dict.fromkeys(query["hourly"].split(","), values)
    return json.dumps({"utc_offset_seconds": 0, "hourly_units": {"temperature_2m": "°C"}, "hourly": hourly})


class StandIn(BaseHTTPRequestHandler):
    """The longitude picks the kind of answer."""

    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.queries.append(query)
        status, body = {
            "0.0": (200, open_meteo_reply(query)),
            "1.0": (400, json.dumps({"error": True, "reason": f"The key {KEY} is invalid\x1b[2J"})),
            "2.0": (200, "<html>Log in to the proxy</html>"),
            "3.0": (200, open_meteo_reply(query, days_old=10)),
            "4.0": (502, "<html>"),
            "5.0": (200, open_meteo_reply(query)[:500]),
            "6.0": (429, json.dumps({"error": True, "reason": "Daily API request limit exceeded."})),
            "7.0": (429, json.dumps({"error": True, "reason": "Minutely API request limit exceeded."}))
            if len(self.server.queries) == 1
            else (200, open_meteo_reply(query)),
        }[query["longitude"]]
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def stand_in():
    with HTTPServer(("127.0.0.1", 0), StandIn) as server:
        server.queries = []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives the exit status and all that was printed. `places` has each topic's longitude."""

    def run(port, broker_url, places):
        (tmp_path / "key").write_text(f"{KEY}\r\n")
        text = f'url = "http://127.0.0.1:{port}/v1/forecast"\napi_key_file = "key"\n[broker]\n'
        text += f'url = "{broker_url}"\nusername = "weather"\npassword_file = "weather.password"\n'
        for topic, longitude in places.items():
            text += f'[[places]]\ntopic = "{topic}"\nlatitude = -7\nlongitude = {longitude}\n'
        (tmp_path / "weather.toml").write_text(text)
        (tmp_path / "weather.password").write_text("weather-secret")
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setattr("sys.argv", ["publish_weather.py", str(tmp_path / "weather.toml")])
        with pytest.raises(SystemExit) as ended:
            publish_weather.main()
        return ended.value.code, "".join(capsys.readouterr())

    return run


@pytest.mark.mosquitto
def test_the_retained_forecast_reads_as_the_agent_needs_it(stand_in, guarded_broker, run):
    assert run(stand_in.server_port, guarded_broker.url, {"weather/yard": 0}) == (
        0,
        "weather/yard: published\n",
    )
    assert stand_in.queries[0]["apikey"] == KEY

    weather_forecast = read_weather_forecast(
        guarded_broker.login("gateway1", "weather/#").wait_for("yard"), "C", UTC, HOUR, 0
    )
    tomorrow = (int(time.time()) // DAY + 1) * DAY
    assert weather_forecast.between(tomorrow, tomorrow + DAY)["temperature"].tolist() == list(range(-7, 17))
    assert all(map(weather_forecast.has, ("dew_point", "humidity", "irradiance", "wind_speed")))
    assert weather_forecast.end >= time.time() + 8 * DAY


@pytest.mark.mosquitto
def test_the_limit_for_a_minute_is_waited_out_and_that_for_a_day_ends_the_run(
    stand_in, guarded_broker, run, monkeypatch
):
    monkeypatch.setattr(publish_weather, "MINUTE_LIMIT_SECONDS", 0)
    places = {f"weather/{longitude}": longitude for longitude in (7, 6, 0)}
    status, printed = run(stand_in.server_port, guarded_broker.url, places)
    assert [query["longitude"] for query in stand_in.queries] == ["7.0", "7.0", "6.0"]
    assert status == 1 and "weather/7: published" in printed and "limit of requests" in printed
    assert "Check url" not in printed


@pytest.mark.mosquitto
def test_a_bad_reply_is_not_published_and_stops_no_other_place(stand_in, guarded_broker, run):
    heard = guarded_broker.login("admin", "#")
    places = {f"weather/{longitude}": longitude for longitude in (1, 2, 3, 4, 5, 0)}
    status, printed = run(stand_in.server_port, guarded_broker.url, places)
    causes = (
        "0: published",
        "400: 'The key ... is",
        "not a weather forecast",
        "next 24 hours",
        "502",
        "not JSON",
    )
    assert all(cause in line for cause, line in zip(causes, printed.splitlines(), strict=True)), printed
    assert status == 1 and KEY not in printed and "\x1b" not in printed
    heard.wait_for("weather/0")
    assert len(heard.messages) == 1


@pytest.mark.mosquitto
def test_a_topic_that_the_acl_forbids_is_a_failure(stand_in, guarded_broker, run, monkeypatch):
    monkeypatch.setattr(publish_weather, "ECHO_SECONDS", 0.2)
    status, printed = run(stand_in.server_port, guarded_broker.url, {"elsewhere": 0})
    assert status == 1 and "ACL" in printed


def test_an_absent_service_or_broker_is_named_without_the_key(stand_in, run):
    nobody = f"mqtt://127.0.0.1:{free_port()}"
    for port, cause in ((free_port(), "no answer from"), (stand_in.server_port, "cannot reach the broker")):
        status, printed = run(port, nobody, {"weather/yard": 0})
        assert status == 1 and cause in printed and KEY not in printed


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("latitude = 52.52", "latitude = 152.52", "places.latitude should be less than or equal to 90"),
        ("longitude", "lon", '"lon" is not a known key'),
        ('forecast"', f'forecast?apikey={KEY}"', "A key goes in api_key_file"),
        ('"https:', '"file:', "write it as https://"),
        (
            "[[places]]",
            '[[places]]\ntopic="weather/yard"\nlatitude=1\nlongitude=1\n[[places]]',
            "share a topic",
        ),
    ],
)
def test_the_example_config_reads_and_a_slip_in_it_is_named(tmp_path, old, new, message):
    example = ROOT / "deploy/examples/weather.toml"
    assert read_settings(example, publish_weather.WeatherConfig).places[0].latitude == 52.52
    (tmp_path / "weather.toml").write_text(example.read_text().replace(old, new))
    with pytest.raises(InputError, match=message) as refusal:
        read_settings(tmp_path / "weather.toml", publish_weather.WeatherConfig)
    assert KEY not in str(refusal.value)
