"""A site that is the sum of others, such as a substation of its feeders. It has no inputs and no model."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from edge_agent.config.site import SumSettings
from edge_agent.forecast.card import QUANTILES
from edge_agent.forecast.forecaster import Forecast, published_decimals
from edge_agent.forecast.message import named_forecast_message
from edge_agent.forecast.reasons import Reason
from edge_agent.forecast.snapshot import Hindcasts, Snapshot
from edge_agent.forecast.switching import Switching
from edge_agent.messages.publication import Publication
from edge_agent.series import Floats, Series
from edge_agent.site.output import ReportedSite
from edge_agent.site.reporter import Reporter
from edge_agent.site.scorecard import LOOK_BACK_SECONDS, Scorecard
from edge_agent.site.site import Site
from edge_agent.store.history import StoredHistory
from edge_agent.store.site_store import SiteStore
from edge_agent.sums.bands import SumBands, error_correlation
from edge_agent.sums.plan import SumPlan
from edge_agent.times import DAY, HOUR, WEEK

MODEL_NAME = "sum"
# How long one feeder's forecast waits for the others': the longest grace, or a replay that runs ahead.
_MAX_WAIT_SECONDS = {True: 2 * HOUR, False: 2 * WEEK}
_EXACT_DECIMALS = 6  # beyond the published ones: keeps every digit of the parts, and drops binary noise


class _Part(NamedTuple):
    """What is kept of a feeder's snapshot while the sum waits for the rest."""

    forecast: Forecast
    normal_forecast: Forecast
    switching: Switching  # what falls within the forecast
    declared: Switching  # the whole list
    measured: Series
    model: str


class SumSite:
    """It speaks for an origin only once every feeder has, so a missing feeder is never a smaller total."""

    def __init__(
        self,
        name: str,
        settings: SumSettings,
        plan: SumPlan,
        feeders: Sequence[Site],
        store: SiteStore | None,
        keep_seconds: int,
    ) -> None:
        self.name = name
        self.plan = plan
        self.history = StoredHistory(name, self.plan.grid, store, keep_seconds)
        self._live = all(site.intake.live for site in feeders)
        grace = max(site.grace_seconds or 0 for site in feeders) if self._live else None
        self._scorecard = Scorecard(plan.grid, sorted(plan.factors))
        about = (name, settings, plan.grid, plan.calendar, self.history, grace)
        self.reporter = Reporter(ReportedSite(*about, self._scorecard))
        self._parts: dict[str, dict[int, _Part]] = {site.name: {} for site in feeders}  # then by origin
        self._newest: dict[str, Snapshot] = {}
        self._due: list[int] = []
        self._feeders, self._blind = feeders, set[str]()
        self._bands = SumBands()
        self.history.restore("sum_bands", self._bands.restore)
        for site in feeders:
            site.followers.append(partial(self._receive, site))

    @property
    def waiting_for(self) -> list[str]:
        """The feeders that lack a forecast for an origin that another has passed."""
        origins = sorted(set().union(*self._parts.values()))
        return [feeder for feeder, parts in self._parts.items() if not parts.keys() & origins[-2:]]

    def tick(self, wall_time: float) -> list[Publication]:
        self.history.retry(wall_time)
        due, self._due = self._due, []
        return [publication for origin in due for publication in self._publish(origin, wall_time)]

    def forecast_soon(self) -> None:
        """Try again: ask the feeders that are missing, or with all at hand, add them up once more."""
        newest = max(set().union(*self._parts.values()), default=None)
        missing = [site for site in self._feeders if newest not in self._parts[site.name]]
        for site in missing:
            if site.name not in self._blind:
                site.forecast_soon()
        if newest is not None and not missing:
            self._due = [newest]

    def _receive(self, site: Site, snapshot: Snapshot) -> None:
        normal, parts, declared = snapshot.normal_forecast, self._parts[site.name], site.switching.current
        origin = self.plan.grid.start_of(normal.start)
        for stale in [at for at in parts if not 0 <= origin - at <= _MAX_WAIT_SECONDS[self._live]]:
            del parts[stale]
        if _is_blind(site, normal):
            self._blind.add(site.name)
            return
        self._blind.discard(site.name)
        forecast, switching, earlier = snapshot.forecast, snapshot.switching, parts.get(origin)
        if origin != normal.start:  # the feeder's step is shorter than the sum's
            if not self._live or (earlier and earlier.declared == declared):
                return
            normal = _moved_back(normal, origin, earlier.normal_forecast if earlier else None)
            forecast = declared.added_to(normal)
            switching = declared.during(origin, origin + len(normal.load) * normal.step_seconds)
        self._newest[site.name] = snapshot
        parts[origin] = _Part(forecast, normal, switching, declared, snapshot.measured, site.model.sha256)
        if all(origin in each for each in self._parts.values()) and origin not in self._due:
            self._due.append(origin)

    def _publish(self, origin: int, wall_time: float) -> list[Publication]:
        parts = {feeder: each[origin] for feeder, each in self._parts.items() if origin in each}
        if len(parts) < len(self._parts):
            return []
        for each in self._parts.values():
            for done in [at for at in each if at < origin]:
                del each[done]
        models = " ".join(f"{feeder} {part.model}" for feeder, part in sorted(parts.items()))
        model = {"name": MODEL_NAME, "sha256": hashlib.sha256(models.encode()).hexdigest()}
        grid, is_new = self.plan.grid, self.reporter.latest is None or self.reporter.latest.start != origin
        try:
            normal_loads = self._loads({f: self._newest[f].normal_screened for f in parts}, origin)
            publications = []
            if is_new:
                self._scorecard.use_model(model["sha256"], origin, self.history)
                misses = self._scorecard.newest_misses(self._total(normal_loads, origin))
                self._bands.learn(misses, grid.step_seconds)
                self.history.set_state("sum_bands", self._bands.state())
            snapshot = self._snapshot(origin, parts, normal_loads)
            if is_new:
                last = {name: float(one[-1]) for name, one in snapshot.measured.columns.items()}
                values = {name: one if math.isfinite(one) else None for name, one in last.items()}
                publications.append(self.reporter.interval(origin - grid.step_seconds, values, wall_time))
            message = named_forecast_message(self.name, snapshot.forecast, grid.unit, model, wall_time)
            publications += self.reporter.report(snapshot, {**message, "sum": list(parts)}, wall_time)
        finally:
            self.history.commit(origin)
        return publications

    def _loads(self, by_feeder: Mapping[str, Series], end: int, seconds: int = LOOK_BACK_SECONDS) -> Floats:
        """(feeders, intervals) on the sum's grid."""
        spans = {feeder: series.between(end - seconds, end) for feeder, series in by_feeder.items()}
        return np.array([self.plan.on_grid(feeder, span)["load"] for feeder, span in spans.items()])

    def _total(self, loads: Floats, end: int) -> Series:
        """One feeder's gap is a gap in the total."""
        step = self.plan.grid.step_seconds
        return Series(end - loads.shape[1] * step, step, {"load": loads.sum(axis=0).round(9)})

    def _snapshot(self, origin: int, parts: dict[str, _Part], normal_loads: Floats) -> Snapshot:
        normal = self._added({feeder: part.normal_forecast for feeder, part in parts.items()}, normal_loads)
        switching = Switching(
            tuple(
                operation._replace(site=feeder)
                for feeder, part in parts.items()
                for operation in part.switching.scaled(self.plan.factors[feeder]).operations
            )
        )
        published = {feeder: part.forecast for feeder, part in parts.items()}
        # The worst of their qualities follows from all of their reasons.
        forecast = replace(normal, reasons=_all_reasons(published))
        if switching.operations:
            load = _exact(self._lines(published)[:, 0].sum(axis=0))
            bands = None if normal.quantiles is None else _exact(normal.quantiles + (load - normal.load))
            forecast = replace(forecast, load=load, quantiles=bands)
        last_day = self._loads({feeder: part.measured for feeder, part in parts.items()}, origin, DAY)
        loads = self._loads({feeder: self._newest[feeder].screened for feeder in parts}, origin)
        measured, screened, normal_screened = (
            self._total(t, origin) for t in (last_day, loads, normal_loads)
        )
        if forecast.reactive is not None:
            reactive = {
                f: part.measured.with_columns(load=part.measured["reactive"]) for f, part in parts.items()
            }
            measured = measured.with_columns(
                reactive=self._total(self._loads(reactive, origin, DAY), origin)["load"]
            )
        best = max(self._newest.values(), key=_known_of_air)
        weather, outlook = best.weather, best.outlook
        snapshot = Snapshot(
            forecast, switching, measured, screened, normal, normal_screened, weather, outlook
        )
        return replace(snapshot, hindcasts=self._hindcasts(list(parts), normal_loads))

    def _hindcasts(self, names: list[str], past_loads: Floats) -> Hindcasts:
        feeders = {name: one for name in names if (one := self._newest[name].hindcasts)}

        def screened(start: int, end: int) -> Series:
            loads = {feeder: one.screened(start, end) for feeder, one in feeders.items()}
            return self._total(self._loads(loads, end, end - start), end)

        def forecast(origin: int) -> Forecast:
            return self._added({feeder: one.forecast(origin) for feeder, one in feeders.items()}, past_loads)

        return Hindcasts(screened, forecast, len(feeders))

    def _added(self, forecasts: dict[str, Forecast], past_loads: Floats) -> Forecast:
        step, lines = self.plan.grid.step_seconds, self._lines(forecasts)
        load, bands = _exact(lines[:, 0].sum(axis=0)), None
        if np.isfinite(lines).all():
            bands = self._bands.of(lines[:, 0], lines[:, 1:], error_correlation(past_loads, step), step)
            bands = bands.round(published_decimals(load)) + 0.0
        each = list(forecasts.values())
        has_weather = all(forecast.weather == "forecast" for forecast in each)
        reasons = _all_reasons(forecasts)
        generation = {}
        for name in dict.fromkeys(name for forecast in each for name in forecast.generation):
            # A feeder without `split` counts as having none.
            parts = {
                feeder: replace(one, load=one.generation.get(name, 0 * one.load))
                for feeder, one in forecasts.items()
            }
            generation[name] = _exact(self._lines(parts)[:, 0].sum(axis=0))
        reactive = None
        measuring = {
            f: replace(one, load=one.reactive) for f, one in forecasts.items() if one.reactive is not None
        }
        if len(measuring) == len(forecasts):  # a part of it would pass for the whole
            reactive = _exact(self._lines(measuring)[:, 0].sum(axis=0))
        weather: Literal["forecast", "none"] = "forecast" if has_weather else "none"
        return Forecast(
            each[0].start, step, load, bands, weather, reasons, generation=generation, reactive=reactive
        )

    def _lines(self, forecasts: dict[str, Forecast]) -> Floats:
        """(feeders, load and bands, intervals) on the sum's grid. NaN stands for bands that one lacks."""
        step = self.plan.grid.step_seconds
        count = min(len(forecast.load) * forecast.step_seconds for forecast in forecasts.values()) // step
        tables = []
        for feeder, forecast in forecasts.items():
            unknown = np.full((len(QUANTILES), len(forecast.load)), np.nan)
            bands = unknown if forecast.quantiles is None else forecast.quantiles
            parts = step // forecast.step_seconds
            lines = np.vstack([forecast.load, bands])[:, : count * parts]
            tables.append(self.plan.factors[feeder] * lines.reshape(len(lines), count, parts).mean(axis=2))
        return np.array(tables)


def _known_of_air(snapshot: Snapshot) -> list[bool]:
    return [bool(each and each.has("temperature")) for each in (snapshot.outlook, snapshot.weather)]


def _is_blind(site: Site, normal: Forecast) -> bool:
    """Whether it says zero only for want of a trained model and a reading. A spare bay does read zero."""
    if normal.load.any() or site.model.card.trained_until:
        return False
    return not site.history.before(normal.start, LOOK_BACK_SECONDS).has("load")


def _moved_back(forecast: Forecast, origin: int, earlier: Forecast | None) -> Forecast:
    """The forecast from an origin that has passed. Whatever was said of the intervals since then stands."""
    passed = (forecast.start - origin) // forecast.step_seconds

    def joined(new: Floats, old: Floats | None) -> Floats:
        head = np.repeat(new[..., :1], passed, axis=-1) if old is None else old[..., :passed]
        return np.concatenate([head, new[..., :-passed]], axis=-1)

    load, bands = joined(forecast.load, earlier.load if earlier else None), forecast.quantiles
    if bands is not None:
        bands = joined(bands, earlier.quantiles if earlier else None)
    generation = {name: joined(values, None) for name, values in forecast.generation.items()}
    reactive = None if forecast.reactive is None else joined(forecast.reactive, None)
    return replace(
        forecast, start=origin, load=load, quantiles=bands, generation=generation, reactive=reactive
    )


def _all_reasons(forecasts: dict[str, Forecast]) -> tuple[Reason, ...]:
    return tuple(dict.fromkeys(reason for forecast in forecasts.values() for reason in forecast.reasons))


def _exact(load: Floats) -> Floats:
    return load.round(published_decimals(load) + _EXACT_DECIMALS) + 0.0
