import inspect
import json
import pickle
from datetime import UTC, date, timedelta

import numpy as np
import pandas as pd
import pytest

import feedercast
from edge_agent.canonical_csv import canonical_text
from edge_agent.times import find_zone
from feedercast.keywords import ReadKeywords
from tests.support.toy_model import toy_model_bytes, toy_series
from tests.support.trainer_cli import trainer
from trainer.launcher import build_app
from trainer.reading.options import FLAG_NAMES

ZONE = "Europe/Berlin"
SERIES = toy_series(days=30)
FRAME = pd.DataFrame(dict(SERIES.columns), index=pd.to_datetime(SERIES.instants, unit="s", utc=True))
MODEL = feedercast.ForecastModel(toy_model_bytes())


@pytest.fixture
def files(tmp_path):
    (tmp_path / "site.csv").write_text(canonical_text(SERIES, find_zone(ZONE)))
    MODEL.save(tmp_path / "toy.onnx")
    return tmp_path / "toy.onnx", tmp_path / "site.csv"


def test_an_export_is_read_onto_a_utc_index_and_nothing_is_printed(tmp_path, capfd):
    rows = [f"01.07.2024 {hour:02}:00;{hour + 1},5" for hour in range(24)]
    (tmp_path / "export.csv").write_text("\n".join(["Zeit;Leistung (MW)", *rows]))
    history = feedercast.read(tmp_path / "export.csv", timezone=ZONE, unit="kW", date_order="dmy")
    assert history.index[0] == pd.Timestamp("2024-06-30T22:00Z")
    assert history["load"].tolist() == [1500 + 1000 * hour for hour in range(24)]
    assert history.attrs["unit"] == "kW"
    assert any("24 intervals" in note for note in history.attrs["notes"])
    assert capfd.readouterr() == ("", "")


def test_a_backtest_equals_the_commands(files, tmp_path):
    flags = ["--from", "2024-03-20", "--every", "7h", "--weather", "observed"]
    command = trainer("backtest", *files, *flags, "--json", "--forecasts", tmp_path / "out.csv")
    model, history = feedercast.load(files[0]), feedercast.read(files[1], timezone=ZONE)
    result = feedercast.backtest(
        model, history, start=date(2024, 3, 20), every=timedelta(hours=7), weather="observed"
    )
    assert result.scores == json.loads(command.out)
    written = pd.read_csv(tmp_path / "out.csv")
    for name in ("origin", "timestamp"):
        written[name] = pd.to_datetime(written[name], utc=True)
    pd.testing.assert_frame_equal(result.forecasts, written, check_dtype=False)


def test_a_forecast_equals_the_commands(files):
    message = json.loads(trainer("forecast", *files, "--at", "2024-03-20T12:00Z").out)
    table = MODEL.forecast(FRAME, at=pd.Timestamp("2024-03-20T12:00Z"))
    assert table.columns.tolist() == ["forecast", "q05", "q10", "q90", "q95"]
    assert (table.index[0], table.index.tz) == (pd.Timestamp(message["start"]), UTC)
    assert (table["forecast"].tolist(), table["q90"].tolist()) == (
        message["load"],
        message["quantiles"]["0.9"],
    )
    assert (table.attrs["quality"], table.attrs["reasons"]) == (message["quality"], message["reasons"])


@pytest.mark.slow
def test_training_gives_the_commands_file_and_prints_nothing(tmp_path, capfd):
    series = toy_series(days=60, step_seconds=3600)
    series = series.with_columns(humidity=(60 + 20 * np.sin(series.instants / 50_000)).round(1))
    (tmp_path / "site.csv").write_text(canonical_text(series, find_zone(ZONE)))
    history = feedercast.read(tmp_path / "site.csv", timezone=ZONE)
    site = {"timezone": ZONE, "unit": "kW", "holidays": "DE", "model": "mlr", "until": "2024-04-30"}
    model = feedercast.train(history, position=(52.5, 13.4), **site)
    assert capfd.readouterr() == ("", "")
    flags = [f"--{name}={value}" for name, value in site.items()]
    trainer("export", tmp_path / "site.csv", "-o", tmp_path / "site.onnx", "--position=52.5,13.4", *flags)
    assert model.content == (tmp_path / "site.onnx").read_bytes()


@pytest.mark.parametrize(
    "shape",
    [
        lambda frame: frame.tz_convert("Asia/Tokyo"),
        lambda frame: frame.tz_convert(ZONE).tz_localize(None),
        lambda frame: frame.tz_convert(ZONE).tz_localize(None).to_period("15min"),
        lambda frame: frame.set_axis(frame.index.astype(str)),
        lambda frame: frame.rename_axis("time").reset_index(),
        lambda frame: frame.iloc[::-1],
        lambda frame: frame.astype(object),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.assign(feeder="f7", comment=None),
        lambda frame: [frame["load"], frame[["temperature"]]],
    ],
)
def test_any_frame_with_times_and_a_load_will_do(shape):
    table = MODEL.forecast(shape(FRAME), at="2024-03-20")
    assert table.attrs["quality"] == "ok"
    yesterday = FRAME["load"]["2024-03-18 23:00":"2024-03-19 22:45"]
    assert table["forecast"].to_numpy() == pytest.approx(yesterday.to_numpy(), abs=0.01)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (FRAME.reset_index(drop=True), ["the DataFrame", "time"]),
        (FRAME[["temperature"]], ["the DataFrame", "no load", "--column load=NAME"]),
        (FRAME.assign(load=np.nan), ["the DataFrame", "load"]),
        (FRAME.iloc[:0], ["is empty", "time index"]),
        (pd.concat([FRAME, FRAME], axis=1), ['two columns named "load"']),
        (FRAME.to_numpy(), ["ndarray", "Give a DataFrame"]),
        ("absent.csv", ["no such file"]),
    ],
)
def test_bad_data_raise_input_error_with_the_cause(data, words):
    with pytest.raises(feedercast.InputError) as refused:
        feedercast.backtest(MODEL, data)
    assert all(word in str(refused.value) for word in words), refused.value


def test_too_short_a_history_says_how_much_is_needed():
    with pytest.raises(feedercast.InputError, match=r"too little history: 3\.0 days.*longer period"):
        feedercast.train(FRAME.iloc[: 3 * 96], timezone=ZONE, unit="kW", model="mlr")


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"wether": "none"}, 'Did you mean "weather"'),
        ({"weather": FRAME}, "temperature_forecast column"),
        ({"at": "2024-03-20T00:07"}, "not the start of an interval"),
        ({"at": 5}, "is not a date"),
    ],
)
def test_a_bad_keyword_raises_input_error(keywords, words):
    with pytest.raises(feedercast.InputError, match=words):
        MODEL.forecast(FRAME, **keywords)


def test_a_load_that_was_read_in_another_unit_is_not_taken_as_it_is():
    megawatts = feedercast.read(FRAME, timezone=ZONE, load_unit="kW", unit="MW")
    with pytest.raises(feedercast.InputError, match='load_unit="MW"'):
        MODEL.forecast(megawatts)
    pd.testing.assert_frame_equal(
        MODEL.forecast(megawatts, load_unit="MW"), MODEL.forecast(FRAME), atol=0.011
    )


def test_switching_may_be_a_frame():
    switching = pd.DataFrame({"from": [pd.Timestamp("2024-03-20T06:00Z")], "until": [pd.NaT], "change": [50]})
    with_it, without = (
        MODEL.forecast(FRAME, at="2024-03-20T00:00Z", switching=given) for given in (switching, None)
    )
    assert (with_it - without)["forecast"].round(6).tolist() == [0] * 24 + [50] * 72


def test_a_model_survives_pickling():
    assert pickle.loads(pickle.dumps(MODEL)).forecast(FRAME).equals(MODEL.forecast(FRAME))


@pytest.mark.parametrize(
    ("command", "function", "only_for_terminals"),
    [
        ("prepare", feedercast.read, {"output"}),
        ("export", feedercast.train, {"output"}),
        ("forecast", feedercast.ForecastModel.forecast, {"site", "output"}),
        ("backtest", feedercast.backtest, {"json", "forecasts"}),
    ],
)
def test_every_flag_is_a_keyword(command, function, only_for_terminals):
    from typer.main import get_command

    options = get_command(build_app(only=command)).commands[command].params
    flags = {
        name[2:].replace("-", "_") for option in options for name in option.opts if name.startswith("--")
    }
    keywords = {*inspect.signature(function).parameters, *ReadKeywords.__annotations__}
    assert {{"from": "start"}.get(flag, flag) for flag in flags} - keywords - only_for_terminals == set()
    assert tuple(ReadKeywords.__annotations__) == FLAG_NAMES


@pytest.mark.parametrize(
    "odd",
    [
        FRAME.assign(blob=b"\xff\xfe"),
        FRAME.astype(">f8"),
        FRAME.astype(np.longdouble),
        FRAME.astype(pd.SparseDtype(float)),
        FRAME.assign(remark=pd.Series("\ud800", FRAME.index, dtype=object)),
    ],
)
def test_a_frame_of_unusual_types_gives_the_same_forecast(odd):
    assert MODEL.forecast(odd).equals(MODEL.forecast(FRAME))


def test_a_list_in_a_switching_note_does_no_harm():
    switching = pd.DataFrame({"from": ["2024-03-20T06:00Z"], "change": [50], "note": [["a", "b"]]})
    noted, bare = (
        MODEL.forecast(FRAME, switching=one) for one in (switching, switching.drop(columns="note"))
    )
    assert noted.equals(bare)
