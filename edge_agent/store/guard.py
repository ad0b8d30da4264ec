"""Working on a store without letting a fault of the disk through."""

import logging
from collections.abc import Callable
from typing import TypeVar

from edge_agent.store.database import StoreDamaged, StoreError
from edge_agent.store.salvage import rebuild
from edge_agent.store.site_store import SiteStore

log = logging.getLogger(__name__)
T = TypeVar("T")


class StoreGuard:
    """It rebuilds a damaged file and then calls `on_rebuilt`. Any other fault is logged, and is `problem`."""

    def __init__(self, site: str, store: SiteStore | None, on_rebuilt: Callable[[], None]) -> None:
        self.problem: str | None = None
        self.set_aside: str | None = None  # where the last damaged file went
        self._site, self._store, self._on_rebuilt = site, store, on_rebuilt
        self._has_file = False

    def attempt(self, work: Callable[[SiteStore], T]) -> T | None:
        """What `work` returns; None if it fails, or there is no store."""
        if (store := self._store) is None:
            return None
        try:
            try:
                if self._has_file and not store.path.exists():
                    raise StoreDamaged(store.path, "it has been deleted")
                result = work(store)
            except StoreDamaged as damage:
                self._rebuild(store, damage)
                result = work(store)
            self._has_file = self._has_file or store.path.exists()
        except (StoreError, OSError) as error:
            self.problem = str(error)
            log.error("%s: %s Forecasts go on.", self._site, error, extra={"subject": self._site})
            return None
        return result

    def _rebuild(self, store: SiteStore, damage: StoreDamaged) -> None:
        self.set_aside = str(rebuild(store.path))
        log.error(
            "%s: the history was damaged (%s), and is set aside as %s. What could be read is in a new one; "
            "`edge-agent backfill` can add the rest.",
            self._site,
            damage.cause,
            self.set_aside,
            extra={"subject": self._site},
        )
        self._on_rebuilt()
