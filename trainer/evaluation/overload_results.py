"""A backtest's overloads as text and JSON."""

from dataclasses import asdict
from typing import Any

from trainer.evaluation.overloads import LIKELY, ChanceScores, OverloadScores
from trainer.terminal import table

_RULES = {
    "possible": "level possible or expected",
    "likely": f"chance of {LIKELY:g} or more",
    "expected": "level expected",
}
FEW_OVERLOADS = 10  # under this, one more or less moves the share foreseen by over a tenth


def overloads_json(scores: OverloadScores) -> dict[str, Any]:
    by_month = scores.limit.by_month
    return {
        "limit": by_month[0] if len(set(by_month)) == 1 else list(by_month),
        "overloads": scores.overloads,
        **{rule: asdict(warnings) for rule, warnings in scores.warnings.items()},
        "chance": scores.chance and asdict(scores.chance),
    }


def overloads_summary(scores: OverloadScores, unit: str) -> str:
    lines = [overloads_text(scores, unit), "", table(warning_rows(scores))]
    if scores.chance:
        rows = [("chance", "forecasts", "said", "came true")] + [
            (
                f"{one.low:.1f} to {one.high:.1f}",
                str(one.forecasts),
                f"{one.chance:.2f}",
                f"{one.came_true:.2f}",
            )
            for one in scores.chance.reliability
        ]
        lines += ["", table(rows), "", brier_text(scores.chance)]
    return "\n".join(lines)


def limit_text(scores: OverloadScores, unit: str) -> str:
    low, high = min(scores.limit.by_month), max(scores.limit.by_month)
    amount = f"{low:,.8g}" if low == high else f"{low:,.8g} to {high:,.8g}"
    kind = "limit" if scores.limit.name == "import" else f"{scores.limit.name} limit"
    return f"{kind} of {amount} {unit}"


def overloads_text(scores: OverloadScores, unit: str) -> str:
    count = scores.overloads
    times = {0: "never passed", 1: "passed once"}.get(count, f"passed {count:,} times")
    few = " That is too seldom to judge the alerts by." if count < FEW_OVERLOADS else ""
    return f"The {limit_text(scores, unit)} was {times}.{few}"


def warning_rows(scores: OverloadScores) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [
        ("alarm on", "foreseen", "missed", "alarms", "false alarms", "hours of warning")
    ]
    for rule, one in scores.warnings.items():
        hours = "-" if one.hours_of_warning is None else f"{one.hours_of_warning:.1f}"
        rows.append((_RULES[rule], *map(str, (one.hits, one.misses, one.alarms, one.false_alarms)), hours))
    return rows


def brier_text(scores: ChanceScores) -> str:
    return (
        f"On average the chance was {scores.calibration_error:.3f} from how often it came true.\n"
        f"Brier score (lower is better): {scores.brier:.4f}, against {scores.brier_chance_at_least:.4f} for "
        f"the chance of the worst interval alone (chance_at_least), and {scores.brier_recent_rate:.4f} for "
        "the last four weeks' rate of overloads."
    )
