"""The topics that feedercast publishes on."""

import re

from edge_agent.errors import InputError

ROOT = "feedercast"
MODEL, DAILY_MODEL, MODEL_RESULT = "model", "model/daily", "model/result"
MODEL_PROGRESS = "model/progress"
HISTORY_REQUEST, HISTORY_REPLY = "history/request", "history/reply"
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")


def is_name(name: str) -> bool:
    return _NAME.fullmatch(name) is not None


def check_name(name: str) -> str:
    """A site's or an agent's name becomes one level of a topic and the name of a folder."""
    if not is_name(name):
        raise InputError(
            f"{name[:80]!r} cannot be a name. Use up to 64 letters, digits, _, - and dots, "
            "starting with a letter or a digit."
        )
    if name == "agents":
        raise InputError('"agents" is kept for the status topics. Choose another name.')
    return name


def site_topic(site: str, kind: str) -> str:
    """
    >>> site_topic("feeder7", "forecast")
    'feedercast/feeder7/forecast'
    """
    return f"{ROOT}/{site}/{kind}"


def update_topic(site: str, daily: str | None = None) -> str:
    """Each daily model has its own, since a topic retains only one message for a gateway that is away."""
    return site_topic(site, MODEL if daily is None else f"{DAILY_MODEL}/{daily}")


def piece_topic(of_update: str, number: int | str) -> str:
    return f"{of_update}/piece/{number}"


def withdrawal_topic(of_update: str) -> str:
    return f"{of_update}/withdrawn"


def meter_topic(meter: str) -> str:
    return f"{ROOT}/meters/{meter}"


def status_topic(agent_id: str) -> str:
    return f"{ROOT}/agents/{agent_id}/status"
