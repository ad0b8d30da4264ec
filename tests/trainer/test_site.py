from datetime import date

import pytest

from edge_agent.errors import InputError
from trainer.days_off import read_days_off
from trainer.site import calendar_findings, describe_site, site_days


def test_sweden_keeps_its_real_holidays_and_not_every_sunday():
    days = site_days(describe_site("Europe/Stockholm", "kW", "SE"), 2024, 2024).days_off
    assert {date(2024, 3, 31), date(2024, 6, 6), date(2024, 12, 25)} <= set(days)
    assert date(2024, 3, 10) not in days


def test_a_region_adds_its_own_holidays():
    melbourne_cup = date(2024, 11, 5)
    assert (
        melbourne_cup in site_days(describe_site("Australia/Melbourne", "kW", "au-vic"), 2024, 2024).days_off
    )
    assert (
        melbourne_cup not in site_days(describe_site("Australia/Sydney", "kW", "AU-NSW"), 2024, 2024).days_off
    )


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
    "line",
    [
        *("01/02/2024", "2024-02-30", "2024-03-02..2024-03-01", "2024-03-01 to 2024-03-05", "Easter"),
        *("2025-05-01, 2025-12-25", "2025-12-24,25,26", "2025-08-04 - 15", "2025-08-04 to 15 works"),
        *("2025-12-24/25 Christmas", "2025-08-04..", "2025-08-14..4", "2025-12-24,0"),
    ],
)
def test_a_line_that_is_not_plainly_a_date_is_refused_by_number(tmp_path, line):
    path = tmp_path / "off.txt"
    path.write_text(f"2024-01-01\n{line}\n")
    with pytest.raises(InputError, match=r"off\.txt, line 2"):
        read_days_off(path)


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("2025-08-04..6", "08-04 08-05 08-06"),
        ("2025-08-31..09-01 works", "08-31 09-01"),
        ("2025-05-01, 2025-12-25, 2025-12-26", "05-01 12-25 12-26"),
        ("2025-05-01; 2025-12-24..2025-12-26", "05-01 12-24 12-25 12-26"),
        ("start,end,name\n2025-08-04,2025-08-06,works", "08-04 08-05 08-06"),
        ("2025-12-26;2. Weihnachtstag\n2025-05-01,1st of May\n2025-05-08 8 mai", "05-01 05-08 12-26"),
        ("date,holiday\n2025-12-26,1", "12-26"),
    ],
)
def test_lists_and_short_runs_are_read_as_meant(tmp_path, text, days):
    (tmp_path / "off.txt").write_text(text)
    assert " ".join(f"{day:%m-%d}" for day in read_days_off(tmp_path / "off.txt")) == days


def test_the_weekend_is_the_countrys_unless_one_is_given():
    assert describe_site("Asia/Riyadh", "kW", "SA").weekend == (4, 5)
    assert describe_site("Asia/Riyadh", "kW", "SA", weekend="fri").weekend == (4,)


def test_own_days_off_are_counted_and_a_file_of_past_years_draws_a_warning(tmp_path):
    (tmp_path / "off.txt").write_text("2021-12-24  Christmas Eve\n2021-08-02..2021-08-13")
    site = describe_site("Europe/Berlin", "kW", holiday_file=tmp_path / "off.txt")
    count, warning, no_holidays = calendar_findings(site, date(2024, 9, 2), date(2024, 10, 6))
    assert "13 days" in count
    assert warning.startswith("Warning: none of the days")
    assert no_holidays.startswith("No --holidays given")


def test_a_list_that_ends_early_draws_a_warning_that_names_its_end():
    span = date(2024, 9, 2), date(2024, 10, 6)
    site = describe_site("Asia/Colombo", "kW", "LK")
    assert f"only until {site_days(site, 2023, 2050).until}" in calendar_findings(site, *span)[0]
    assert calendar_findings(describe_site("Europe/Berlin", "kW", "DE-BY"), *span) == []
    (note,) = calendar_findings(describe_site("Europe/London", "kW", "GB"), *span)
    assert "GB has only the holidays of the whole country" in note and "GB-ENG, GB-NIR, GB-SCT" in note
