"""A site or a sum as the state folder has it, whether or not the agent is running."""

from pathlib import Path

from edge_agent.commands.transfer import stored_history, unreadable_history_notes
from edge_agent.config.agent import Config
from edge_agent.series import Series
from edge_agent.store.grid import Grid
from edge_agent.sums.plan import plan_of_sum
from edge_agent.updates.site_models import SiteModels


class StoredSite:
    def __init__(self, config: Config, name: str) -> None:
        self.name, self.store = name, config.store(name)
        self._config = config
        models = {feeder: SiteModels(config, feeder).main for feeder in config.feeders_of(name)}
        self._cards = {feeder: model.card for feeder, model in models.items()}
        self._plan = plan_of_sum(config, name, self._cards) if name in config.sums else None
        self.grid = self._plan.grid if self._plan else Grid.of(models[name].card)
        self.calendar = self._plan.calendar if self._plan else models[name].calendar

    @property
    def place(self) -> str:
        return f"the sum of {', '.join(self._cards)}" if self._plan else str(self.store.path)

    @property
    def files(self) -> list[Path]:
        stores = [self._config.store(name).path for name in (self.name, *self._cards)]
        return [*stores, *filter(None, (self._config.sites[feeder].model for feeder in self._cards))]

    def history(self, start: int | None, end: int | None) -> Series:
        """A sum stores no load. It has one wherever all of its feeders do."""
        own = {
            feeder: stored_history(self._config.store(feeder), card, start, end)
            for feeder, card in self._cards.items()
        }
        if self._plan is None:
            return own[self.name]
        first, *others = (self._plan.on_grid(feeder, series) for feeder, series in own.items())
        load = first["load"] + sum(other.between(first.start, first.end)["load"] for other in others)
        return first.with_columns(load=load.round(9))

    def notes(self) -> list[str]:
        stores = ((self._config.store(feeder), card) for feeder, card in self._cards.items())
        return [note for store, card in stores for note in unreadable_history_notes(store, card)]
