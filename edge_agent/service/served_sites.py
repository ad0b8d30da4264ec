"""The sites and sums that an agent serves, and why it does not serve the rest."""

import logging

from edge_agent.config.agent import Config
from edge_agent.errors import InputError
from edge_agent.forecast.card import Card
from edge_agent.site.site import Site
from edge_agent.sums.plan import plan_of_sum
from edge_agent.sums.sum_site import SumSite
from edge_agent.updates.active_models import ActiveModels
from edge_agent.updates.site_models import SiteModels

log = logging.getLogger(__name__)


class ServedSites:
    """One site's fault stops no other. Raises InputError only if none can be served."""

    def __init__(self, config: Config) -> None:
        self._config, self._keep_seconds = config, int(config.keep_history)
        self.sites: dict[str, Site] = {}
        self.sums: dict[str, SumSite] = {}
        self.models: list[ActiveModels] = []
        self.errors: dict[str, str] = {}
        for name, settings in config.sites.items():
            try:
                models, store = SiteModels(config, name), config.store(name)
                site = Site(
                    name, settings, models.main, config.clock, store, self._keep_seconds, models.daily
                )
                self.models.append(active := ActiveModels(site, models))
                models.card_of, active.on_swap = self._card_of, self._open_sums_if_any_is_missing
                self.sites[name], site.on_new_step = site, self._open_sums
            except InputError as error:
                self.errors[name] = str(error)
        self._open_sums()
        if not self.sites:
            raise InputError(next(iter(self.errors.values())))
        for name, problem in self.errors.items():
            log.error("%s The other sites go on.", problem, extra={"subject": name})

    def _card_of(self, name: str) -> Card:
        if name not in self.sites:
            raise InputError(self.errors[name])
        return self.sites[name].model.card

    def _open_sums_if_any_is_missing(self) -> None:
        """A feeder's new model may be what it lacked."""
        if len(self.sums) < len(self._config.sums):
            self._open_sums()

    def _open_sums(self) -> None:
        """Also when a feeder's step changes, since a sum's own step follows from its feeders'."""
        config, cards = self._config, {name: site.model.card for name, site in self.sites.items()}
        for site in self.sites.values():
            site.followers.clear()
        for name, settings in config.sums.items():
            if earlier := self.sums.pop(name, None):
                earlier.history.close()
            try:
                plan = plan_of_sum(config, name, cards)
                feeders = [self.sites[feeder] for feeder in plan.factors]
                self.sums[name] = SumSite(
                    name, settings, plan, feeders, config.store(name), self._keep_seconds
                )
                self.sums[name].forecast_soon()
                self.errors.pop(name, None)
            except InputError as error:
                self.errors[name] = str(error)
