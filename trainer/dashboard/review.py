"""The fleet's accuracy by calendar month, and its alerts against the overloads that came."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from statistics import median
from typing import NamedTuple

from trainer.remote.fleet_state.fleet import FleetState
from trainer.remote.fleet_state.received import ShownMonth, ShownScore
from trainer.remote.fleet_state.site import SiteState

_COUNTS = ("overloads", "foreseen", "alarms", "false_alarms")


class ReviewedSite(NamedTuple):
    site: SiteState
    months: list[ShownMonth | None]  # for each of the review's months
    recent: ShownScore | None  # a day ahead, over the gateway's own window, which every version reports

    @property
    def place(self) -> tuple[int, float, str]:
        """Missed overloads first, and then by the newest error over the naive forecast's."""
        missed = sum(one.missed for one in self.months if one)
        ratios = (
            one.nmae / one.naive_nmae
            for one in (*self.months, self.recent)
            if one and one.nmae and one.naive_nmae
        )
        return -missed, -next(ratios, 0.0), self.site.name


class MonthTotal(NamedTuple):
    sites: int  # that were scored
    nmae: float | None  # their median
    naive_nmae: float | None
    counts: dict[str, int]  # empty if no site has a limit


@dataclass(frozen=True)
class Review:
    months: list[date]  # the first day of this month and of the last; none if no gateway reports months
    sites: list[ReviewedSite]

    @classmethod
    def of(cls, fleet: FleetState) -> "Review":
        """This month is the newest that most gateways report, so one with a wrong clock moves nothing."""
        sites = fleet.all_sites()
        reported = [
            {one.month: one for one in site.accuracy.months} if site.accuracy else {} for site in sites
        ]
        newest = Counter(max(months) for months in reported if months)
        months = []
        if newest:
            first = date.fromisoformat(max(newest, key=lambda month: (newest[month], month)) + "-01")
            months = [first, (first - timedelta(1)).replace(day=1)]
        rows = [
            ReviewedSite(
                site,
                [own.get(month.isoformat()[:7]) for month in months],
                site.accuracy.leads.get("24h") if site.accuracy else None,
            )
            for site, own in zip(sites, reported, strict=True)
        ]
        return cls(months, sorted(rows, key=lambda row: row.place))

    def total(self, column: int) -> MonthTotal:
        months = [month for row in self.sites if (month := row.months[column])]
        pairs = [
            (one.nmae, one.naive_nmae)
            for one in months
            if one.nmae is not None and one.naive_nmae is not None
        ]
        nmae, naive = map(median, zip(*pairs, strict=True)) if pairs else (None, None)
        watched = [one for one in months if one.overloads is not None]
        counts = {name: sum(getattr(one, name) or 0 for one in watched) for name in _COUNTS if watched}
        return MonthTotal(len(pairs), nmae, naive, counts)

    def rows(self) -> Iterator[list[object]]:
        """A heading, then a row for each site and period."""
        fields = ("count", "nmae", "naive_nmae", *_COUNTS)
        yield ["site", "period", "forecasts", *fields[1:]]
        for row in sorted(self.sites, key=lambda row: row.site.name):
            periods = [*(month.isoformat()[:7] for month in self.months), "recent"]
            for period, score in zip(periods, (*row.months, row.recent), strict=True):
                yield [row.site.name, period, *(getattr(score, name, None) for name in fields)]
