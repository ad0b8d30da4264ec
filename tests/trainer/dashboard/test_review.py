import csv
import io

import pytest

from tests.support.site_messages import forecast


def month(name, nmae, **alerts):
    return {"month": name, "count": 99, "nmae": nmae, "naive_nmae": 8, **alerts}


@pytest.fixture
def viewer(viewer):
    alerts = {"overloads": 5, "foreseen": 3, "alarms": 4, "false_alarms": 1}
    reported = {
        "good": [month("2024-07", 2), month("2024-06", 3)],
        "poor": [month("2024-07", 9)],
        "missed": [month("2024-07", 4), month("2024-06", 5, **alerts)],
        "wrong-clock": [month("2031-01", 1)],
        "=old()": [],
    }
    for name, months in reported.items():
        viewer.tell(f"{name}/forecast", forecast())
        viewer.tell(f"{name}/accuracy", {"leads": {"24h": month("", 1.5)}, "months": months})
    return viewer


def test_the_review_has_two_months_with_missed_overloads_and_then_the_worst_errors_first(viewer):
    page = viewer.text("/accuracy")
    assert (
        "July 2024, so far The median of 3 sites was off by 4.0 % , and the naive forecast by 8.0 %" in page
    )
    assert "missed 4.0 % 8.0 % - - 5.0 % 8.0 % 3 of 5 1 of 4 1.5 % 8.0 % poor 9.0 %" in page
    assert "wrong-clock - - - - - - - - 1.5 %" in page


def test_it_downloads_with_no_name_that_a_spreadsheet_would_run(viewer):
    response = viewer.client.get("/accuracy.csv")
    table = {tuple(row[:2]): row[2:] for row in csv.reader(io.StringIO(response.text))}
    assert table["missed", "2024-06"] == ["99", "5.0", "8.0", "5", "3", "4", "1"]
    assert table["'=old()", "recent"][:3] == ["99", "1.5", "8.0"]
    assert response.headers["Content-Disposition"] == 'attachment; filename="accuracy-2024-07-01.csv"'
