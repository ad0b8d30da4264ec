"""Whether the headroom kept to its risk, and what it gained over a fixed cap."""

from trainer.evaluation.headroom import HEADROOM_EXPLAINED, HeadroomScores
from trainer.report.page import PageTable, Section

_MAX_DATES = 30


def headroom_section(scores: HeadroomScores, unit: str) -> Section:
    dates = scores.by_day[0].dates_over if scores.by_day else []
    more = f", and {len(dates) - _MAX_DATES} more" if len(dates) > _MAX_DATES else ""
    remarks = [f"The days over began on {', '.join(dates[:_MAX_DATES])}{more}."] if dates else []
    return Section(
        f"headroom-{scores.limit.name}",
        "Headroom" if scores.limit.name == "import" else "Headroom: export",
        [scores.verdict()],
        [PageTable(scores.rows(unit), HEADROOM_EXPLAINED, remarks=remarks)],
        [],
    )
