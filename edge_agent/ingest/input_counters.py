"""What has arrived on one input."""

import logging
from collections import Counter

from edge_agent.payloads.refusal import Refusal, Refused

log = logging.getLogger(__name__)

# Healthy devices cause these all day long, so they are worth a log line only while nothing else comes.
_ROUTINE = {Refusal.NO_VALUE, Refusal.REPEATED, Refusal.RETAINED}


class InputCounters:
    def __init__(self, site: str, name: str, topic: str) -> None:
        self.site = site
        self.name = name
        self.topic = topic
        self.accepted = 0
        self.mended = 0  # of those, how many corrected the history, having come late
        self.refused: Counter[Refusal] = Counter()
        self.newest: float | None = None  # the time of the newest reading accepted
        self.last_refusal: str | None = None
        self.clock_offset: int | None = None  # seconds that the sender's stamps are ahead, if they are off
        self.clock_corrected = False

    def accept(self, time: float | None) -> None:
        self.accepted += 1
        if self.newest is None or (time is not None and time > self.newest):
            self.newest = time

    def take_back(self, refusal: Refused) -> None:
        """Refuse a reading that was accepted, now that later ones show it to be wrong."""
        self.accepted = max(0, self.accepted - 1)
        self.refuse(refusal)

    def refuse(self, refusal: Refused, count: int = 1) -> None:
        self.refused[refusal.kind] += count
        self.last_refusal = f"{refusal.kind}: {refusal}"
        if not (self.accepted and refusal.kind in _ROUTINE):
            log.warning(
                "%s: dropped %s from %s (%s; %d so far)",
                self.site,
                self.name,
                self.topic,
                self.last_refusal,
                self.refused[refusal.kind],
                extra={"subject": (self.site, self.name, refusal.kind)},
            )
