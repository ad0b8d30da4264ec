"""Small messages like an agent's, for what subscribes to them."""

from edge_agent.times import HOUR, utc_text

NOW = 1719835200  # 2024-07-01 at noon


def forecast(start=NOW, level=400, issued_at=None, **changes):
    """Hourly, and flat but for a peak of 100 more, five hours on."""
    load = [level + 100 * (hour == 5) for hour in range(24)]
    issued_at = issued_at or start
    return {
        "schema": 1,
        "issued_at": utc_text(issued_at),
        "valid_until": utc_text(issued_at + HOUR + 120),
        "start": utc_text(start),
        "step_seconds": HOUR,
        "unit": "kW",
        "load": load,
        "quantiles": {
            str(share): [value + 40 * (share - 0.5) for value in load] for share in (0.05, 0.1, 0.9, 0.95)
        },
        "quality": "ok",
        "reasons": [],
        "model": {"name": "narx", "sha256": 64 * "a"},
        **changes,
    }


def alert(level="expected", over=False, start=NOW):
    """For that forecast and a limit of 450."""
    episode = {
        "at": utc_text(start + 5 * HOUR),
        "until": utc_text(start + 6 * HOUR),
        "peak": 500,
        "energy_above": 50,
    }
    block = {"level": level, "limit": 450, "now": {"load": 460 if over else 400, "over": over}}
    block |= {"chance": 0.93, "headroom": -50, "episodes": [episode]}
    return {"issued_at": utc_text(start), "level": level, "import": block}


def interval(start, load):
    return {"start": utc_text(start), "step_seconds": HOUR, "unit": "kW", "load": load}


def status(*sites, state="online", issued_at=NOW, **details):
    return {"state": state, "issued_at": utc_text(issued_at), "sites": dict.fromkeys(sites, details)}


def watching(limit, peak, hour=5, now=400, chance=0.9):
    """An alert's block for a forecast that is flat but for that hour. All loads count towards the limit."""
    level = "expected" if max(peak, now) > limit else "none"
    block = {"level": level, "limit": limit, "now": {"load": now, "over": now > limit}, "chance": chance}
    return block | {"headroom": limit - peak, "at": utc_text(NOW + hour * HOUR) if peak > limit else None}


def peaking(peak, hour=5, level=400):
    return forecast(load=[peak if each == hour else level for each in range(24)], quantiles={})


def alert_of(**blocks):
    levels = {block["level"] for block in blocks.values()}
    level = next(one for one in ("expected", "possible", "none") if one in levels)
    return {"issued_at": utc_text(NOW), "level": level} | {
        name.rstrip("_"): one for name, one in blocks.items()
    }


def beside_forecast(start=NOW, **fields):
    """Headroom, or a transformer's heat."""
    return {"start": utc_text(start), "step_seconds": HOUR, "quality": "ok", "reasons": [], **fields}


def later_day(day, level, chance, peak):
    at = f"2024-07-{day:02}T17:00:00Z"
    return {
        "date": at[:10],
        "level": level,
        "chance": chance,
        "peak": {"at": at, "load": peak},
        "headroom": 600 - peak,
    }


THERMAL = beside_forecast(
    now={"top_oil": 71.2, "hot_spot": 88.4},
    top_oil=[70] * 24,
    hot_spot=[90 + 38 * (hour == 5) for hour in range(24)],
    chance=0.7,
    ageing={"last_day": 0.25, "next_day": 2.5},
    can_carry={"30m": 910, "2h": 780, "24h": 650},
)
