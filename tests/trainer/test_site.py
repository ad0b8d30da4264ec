from datetime import date

import pytest

from edge_agent.errors import InputError
from trainer.days_off import read_days_off
from trainer.site import describe_site, holiday_dates


def test_sweden_keeps_its_real_holidays_and_not_every_sunday():
    days = holiday_dates(describe_site("Europe/Stockholm", "kW", "SE"), 2024, 2024)
    assert {date(2024, 3, 31), date(2024, 6, 6), date(2024, 12, 25)} <= set(days)
    assert date(2024, 3, 10) not in days


def test_a_region_adds_its_own_holidays():
    melbourne_cup = date(2024, 11, 5)
    assert melbourne_cup in holiday_dates(describe_site("Australia/Melbourne", "kW", "au-vic"), 2024, 2024)
    assert melbourne_cup not in holiday_dates(describe_site("Australia/Sydney", "kW", "AU-NSW"), 2024, 2024)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_own_days_off_are_read_with_titles_names_and_runs(tmp_path, encoding):
    path = tmp_path / "off.csv"
    text = (
        'date;name\r\n2024-12-24;Réveillon\r\n\r\n"2024-08-05..2024-08-07" # works\r\n2024/9/1,2024/9/2\r\n'
    )
    path.write_bytes(text.encode(encoding))
    days = [(8, 5), (8, 6), (8, 7), (9, 1), (9, 2), (12, 24)]
    assert read_days_off(path) == tuple(date(2024, month, day) for month, day in days)


@pytest.mark.parametrize(
    "line", ["01/02/2024", "2024-02-30", "2024-03-02..2024-03-01", "2024-03-01 to 2024-03-05", "Easter"]
)
def test_a_line_that_is_not_plainly_a_date_is_refused_by_number(tmp_path, line):
    path = tmp_path / "off.txt"
    path.write_text(f"2024-01-01\n{line}\n")
    with pytest.raises(InputError, match=r"off\.txt, line 2"):
        read_days_off(path)
