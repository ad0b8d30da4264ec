"""The thermal message, and its block in the alert."""

from functools import partial
from typing import Any

import numpy as np

from edge_agent.forecast.snapshot import Snapshot
from edge_agent.limits.alert import HeldLevel
from edge_agent.limits.exposure import EXPECTED, LEVELS, NONE, POSSIBLE
from edge_agent.messages.publication import Kind
from edge_agent.site.output import Messages, ReportedSite
from edge_agent.thermal.heat import Heat, heat_of
from edge_agent.thermal.rated_unit import RatedUnit
from edge_agent.times import utc_text

_CLEAR_KELVIN = 2.0  # about what 2 % of load makes, which clears the other blocks
_STATE = "thermal_alert"


class ThermalOutput:
    def __init__(self, site: ReportedSite) -> None:
        assert site.settings.transformer
        self._site, self._settings = site, site.settings.transformer
        rating = self._settings.rating_in(site.grid.unit, site.settings.circuit)
        self._unit = RatedUnit(self._settings, rating, site.calendar, site.grid.step_seconds)
        self._limits = {key: getattr(self._settings, key) for key in ("hot_spot_limit", "top_oil_limit")}
        self._held: HeldLevel | None = None

    def report(self, snapshot: Snapshot, messages: Messages, wall_time: float) -> None:
        heat, forecast, alert = heat_of(self._unit, snapshot), messages[Kind.FORECAST], messages[Kind.ALERT]
        shared = {key: forecast[key] for key in ("start", "step_seconds", "valid_until")}
        fields = shared | heat.standing(snapshot.forecast) | heat.fields() | self._limits
        messages[Kind.THERMAL] = self._site.message(fields, wall_time)
        alert["thermal"] = block = self._block(heat, snapshot.forecast.start)
        alert["level"] = max(alert["level"], block["level"], key=LEVELS.index)
        alert["active"] = alert["level"] != "none"

    def _block(self, heat: Heat, origin: int) -> dict[str, Any]:
        if self._held is None:
            self._held = HeldLevel()
            self._site.history.restore(_STATE, partial(self._held.restore, now=origin))
        step, upper = self._unit.step_seconds, heat.upper_excess
        worst = max(heat.excess.max(), heat.excess_now if heat.is_now_known else -np.inf)
        level, near_level = (
            EXPECTED if worst > -margin else POSSIBLE if upper.max() > -margin else NONE
            for margin in (0, _CLEAR_KELVIN)
        )
        self._held.follow(level, near_level, origin)
        self._site.history.set_state(_STATE, self._held.state())
        over = np.flatnonzero((heat.excess if heat.excess.max() > 0 else upper) > 0).tolist()
        top_oil, hot_spot = (each[: len(upper), -1] for each in (heat.ahead.top_oil, heat.ahead.hot_spot))
        return {
            **self._held.fields(level),
            **self._limits,
            "at": utc_text(origin + over[0] * step) if over else None,
            "until": utc_text(origin + (over[-1] + 1) * step) if over else None,
            "chance": heat.chance,
            "peak": {
                "at": utc_text(origin + (int(hot_spot.argmax()) + 1) * step),
                "hot_spot": round(float(hot_spot.max()), 1),
                "top_oil": round(float(top_oil.max()), 1),
            },
            "now": {**heat.now, "over": heat.excess_now > 0 if heat.is_now_known else None},
            "reasons": [reason.value for reason in heat.reasons],
        }
