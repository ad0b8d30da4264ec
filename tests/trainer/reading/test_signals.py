import numpy as np
import pandas as pd
import pytest

import feedercast
from edge_agent.canonical_csv import canonical_text
from edge_agent.times import find_zone
from tests.support.reading import rows
from trainer.reading.options import ReadOptions

NAN = np.nan


LOAD = rows("load", [400, 410, 405, 420, 415, 400, 390, 395])


def same(values, expected):
    return np.array_equal(values, expected, equal_nan=True)


def test_a_signal_goes_by_its_name_its_column_or_its_prefix(read):
    text = rows("load,Price,BatteryKW,signal.status", ["400,81.2,-50,1", "410,79,50,0", "405,60,0,0"])
    series = read(text, signal=("price", "plan=BatteryKW")).series
    assert {name: values[0] for name, values in series.columns.items()} == {
        "load": 400,
        "signal.plan": -50,
        "signal.price": 81.2,
        "signal.status": 1,
    }
    assert "signal.status" not in read(text, signal=("status=none", "plan=BatteryKW")).series.columns


def test_hourly_prices_in_a_file_of_their_own_hold_and_reach_past_the_load(read):
    prices = rows("Day-ahead (EUR/MWh)", [80, -5, 60], minutes=60)
    series = read(LOAD, prices, signal="price=Day-ahead*").series
    assert same(series["signal.price"], np.repeat([80, -5, 60], 4))
    assert np.isnan(series["load"][8:]).all()


def test_a_signal_reaches_eight_days_past_the_load_at_most(read):
    series = read(LOAD, rows("price", range(24 * 20), minutes=60), signal="price").series
    assert len(series) == 8 + 8 * 96


def test_a_faster_signal_is_averaged(read):
    series = read(LOAD, rows("plan", [0, 30, 60] * 8, minutes=5), signal="plan").series
    assert same(series["signal.plan"], [30] * 8)


def test_events_hold_until_the_next_row_however_late_and_may_be_words(read):
    events = "time,event\n2024-01-01T00:00Z,no\n2024-07-01T00:35Z,yes\n2024-07-01T01:00Z,no\n"
    series = read(LOAD, events, signal="event").series
    assert series["signal.event"] == pytest.approx([0, 0, 2 / 3, 1, 0, 0, NAN, NAN], nan_ok=True)


def test_a_price_may_carry_its_currency(read):
    prices = rows("price", ["$81.2", "-$5.5", "€ 7", "9.25 £"])
    assert read(LOAD, prices, signal="price").series["signal.price"][:4].tolist() == [81.2, -5.5, 7, 9.25]


def test_events_that_never_end_draw_a_warning(read):
    notes = read(LOAD, "time,event\n2024-07-01T00:30Z,1\n2024-07-01T01:30Z,1\n", signal="event").notes
    assert "end each event with a 0" in notes[-1]


def test_empty_cells_hold_a_slower_signal_and_are_gaps_in_one_that_keeps_step(read):
    cells = ["1,80,1", "2,,2", "1,70,", "2,,", "1,60,5", "2,,6"]
    series = read(rows("load,price,plan", cells), signal=("price", "plan")).series
    assert same(series["signal.price"], [80, 80, 70, 70, 60, 60])
    assert same(series["signal.plan"], [1, 2, NAN, NAN, 5, 6])


def test_what_prepare_writes_reads_back_the_same_with_no_flag(read):
    first = read(LOAD, rows("price", [80, "", 60, 50, 40], minutes=60), signal="price").series
    again = read(canonical_text(first, find_zone("Europe/Berlin"))).series
    assert list(again.columns) == ["load", "signal.price"]
    assert all(same(again[name], first[name]) for name in first.columns)


def test_a_tag_can_be_a_signal(read):
    tags = "time,tag,value\n" + "".join(
        f"2024-07-01T0{hour}:00Z,{tag},{value + hour}\n"
        for hour in range(4)
        for tag, value in (("F7.P", 400), ("price", 80))
    )
    assert same(read(tags, signal="price").series["signal.price"], [80, 81, 82, 83])


def test_a_cards_signal_is_taken_if_it_is_there_and_the_prefix_comes_first(read):
    text = rows("load,price,temperature,signal.temperature", ["400,80,20,65", "410,70,21,66"])
    series = read(text, card_signals=("plan", "price", "temperature")).series
    assert {name: values[0] for name, values in series.columns.items()} == {
        "load": 400,
        "temperature": 20,
        "signal.price": 80,
        "signal.temperature": 65,
    }


@pytest.mark.parametrize(
    ("signal", "words"),
    [
        ("prize", 'no column "prize". Did you mean "price"? Give --signal prize=COLUMN one of'),
        ("day ahead=price", "cannot name a signal"),
        (tuple(f"{name}=price" for name in "abcde"), "at most 4"),
    ],
)
def test_a_bad_signal_is_refused(refusal, signal, words):
    assert words in refusal(rows("load,price", ["400,80", "410,70"]), signal=signal)


def test_python_and_a_site_list_take_signals_as_a_list_or_a_table():
    times = pd.date_range("2024-07-01", periods=3, freq="h", tz="UTC")
    frame = pd.DataFrame({"load": [4, 5, 4], "Called": [False, True, False]}, index=times)
    assert feedercast.read(frame, timezone="UTC", signal={"event": "Called"})["signal.event"].sum() == 1
    assert ReadOptions.from_table({"signal": ["price", "plan=P"]}).signal_names == ("plan", "price")
