"""The topic on which a site's switching list arrives. The last good list stays, across restarts too."""

import logging
from typing import Any

from edge_agent.config.site import SwitchingSource
from edge_agent.errors import InputError
from edge_agent.forecast.calendar import SiteCalendar
from edge_agent.forecast.switching import Switching, parse_switching_list
from edge_agent.messages.status import SwitchingStatus
from edge_agent.payloads.payload import Message
from edge_agent.payloads.refusal import Refused
from edge_agent.store.history import StoredHistory
from edge_agent.units import load_factor

log = logging.getLogger(__name__)

_STATE = "switching"
_MOST_TIMES_THE_RATING = 10  # no circuit carries such a change, so it is in another unit


class SwitchingFeed:
    """With no source, its list is always empty."""

    def __init__(
        self,
        site: str,
        source: SwitchingSource | None,
        unit: str,
        calendar: SiteCalendar,
        history: StoredHistory,
        rating: float,
    ) -> None:
        self.topic = source.topic if source else None
        self.current = Switching()
        self.problem: str | None = None  # why the newest list was refused
        self._site, self._unit, self._zone, self._history = site, unit, calendar.zone, history
        self._rating = rating  # 0 if the site has none
        if source:
            history.restore(_STATE, self._restore)

    def receive(self, message: Message) -> bool:
        """Whether the list has changed. If so, the history is to be committed."""
        try:
            switching = parse_switching_list(message.content("json"), self._zone)
        except (InputError, Refused) as error:
            self.problem = str(error) if str(error).endswith((".", "?")) else f"{error}."
            text = "%s: refused the switching list from %s: %s The last good list stays."
            log.warning(text, self._site, self.topic, self.problem, extra={"subject": self._site})
            return False
        self.problem = None
        if switching == self.current:
            return False
        self.current = switching
        self._history.set_state(
            _STATE, {"topic": self.topic, "unit": self._unit, "list": switching.entries()}
        )
        log.info("%s: a new switching list, of length %d", self._site, len(switching.operations))
        self._warn_of_sizes()
        return True

    def health(self) -> SwitchingStatus:
        return {"topic": self.topic, "entries": len(self.current.operations), "problem": self.problem}

    def _warn_of_sizes(self) -> None:
        largest = max((abs(operation.change or 0) for operation in self.current.operations), default=0)
        if self._rating and largest > _MOST_TIMES_THE_RATING * self._rating:
            text = "%s: a switching change of %g is far beyond the rating of %g %s. Give it in that unit."
            log.warning(text, self._site, largest, self._rating, self._unit, extra={"subject": self._site})

    def _restore(self, state: dict[str, Any]) -> None:
        if state["topic"] == self.topic:
            try:
                factor = load_factor(state["unit"], self._unit)
                self.current = parse_switching_list(state["list"], self._zone).scaled(factor)
            except InputError as error:
                raise ValueError(error) from None
