"""How often the status is sent, on a clock that the test turns."""

from types import SimpleNamespace

import pytest

from edge_agent.service import status_sender
from edge_agent.service.status_sender import StatusSender
from edge_agent.times import DAY


def times_sent(monkeypatch, size, news_at, period=None):
    """Over a day, for a status of about that many bytes."""
    clock, sent = SimpleNamespace(now=0), []
    monkeypatch.setattr(
        status_sender, "time", SimpleNamespace(monotonic=lambda: clock.now, time=lambda: clock.now)
    )
    link = SimpleNamespace(
        connected=True,
        waiting_bytes=lambda _: 0,
        largest_payload=lambda _: 10**6,
        send=lambda *_, **__: sent.append(clock.now),
    )
    sender = StatusSender(
        link, link, None, lambda: {"agent": "gw", "state": "online", "sites": "x" * size}, period
    )
    sender.note_connection()
    for clock.now in range(0, DAY, 5):
        sender.send_if_due(news_at(clock.now))
    return sent


@pytest.mark.parametrize(
    ("size", "period", "count"), [(1200, None, 96), (100_000, None, 24), (1200, 60, 1440)]
)
def test_with_no_news_it_comes_each_quarter_hour_or_less_often_if_large(monkeypatch, size, period, count):
    assert len(times_sent(monkeypatch, size, lambda _: 0, period)) == count


def test_news_goes_at_once(monkeypatch):
    assert times_sent(monkeypatch, 1200, lambda now: now >= 100)[:3] == [0, 100, 1000]


@pytest.mark.parametrize(("size", "most"), [(1200, 4 * 96 + 40), (100_000, 4 * 24 + 2)])
def test_endless_news_sends_no_more_than_four_times_as_many(monkeypatch, size, most):
    assert len(times_sent(monkeypatch, size, lambda now: now)) <= most
