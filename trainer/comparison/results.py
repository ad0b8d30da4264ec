"""A comparison as text and JSON."""

import textwrap
from dataclasses import asdict
from typing import Any

from edge_agent.errors import printable
from edge_agent.times import find_zone, utc_text
from trainer.comparison.comparison import NAIVE, Comparison, ModelRanking, RankedModel
from trainer.evaluation.significance import MIN_DAYS
from trainer.evaluation.wording import NO_MAPE, WEATHER_MODES, listing, load_text, percent_text, target_text
from trainer.terminal import table

_BEYOND_NOISE = {True: "yes", False: "no", None: "too few days"}


def ranking_rows(ranking: ModelRanking, unit: str) -> list[tuple[str, ...]]:
    """A heading, then a row for each model and for the naive forecast."""
    heading = ("model", "nMAE %", "MAPE %", f"RMSE {unit}", "fit s", "file kB", "gap", "noise", "real gap?")
    rows: list[tuple[str, ...]] = [heading]
    for ranked in ranking.ranked_models:
        best, trial, gap = ranking.ranked_models[0], ranked.trial, ranked.gap
        behind = (f"+{gap.points:.2f}", percent_text(gap.noise), _BEYOND_NOISE[gap.beyond_noise])
        rows.append(
            (
                ranked.name if trial else f"{NAIVE}: {ranking.trials[0].backtest.naive_name}",
                percent_text(ranked.errors.nmae),
                percent_text(ranked.errors.mape),
                load_text(ranked.errors.rmse, best.errors.rmse),
                f"{trial.fit_seconds:.1f}" if trial else "-",
                f"{trial.model.size_bytes / 1000:.0f}" if trial else "-",
                *(("best", "", "") if ranked is best else behind),
            )
        )
    return rows + [(name, "no score", *[""] * (len(heading) - 2)) for name in ranking.problems]


def ranking_verdict(ranking: ModelRanking) -> str:
    if not ranking.ranked_models:
        return f"No model of {target_text(ranking.daily)} could be scored."
    best, *others = ranking.ranked_models
    winner = best.name if best.trial else "The naive forecast"
    verdict = f"{winner} has the lowest error (nMAE {best.errors.nmae:.2f} %)"
    if not others:
        return f"{verdict}."
    if best.gap.noise is None:
        return f"{verdict}, but it takes {MIN_DAYS} test days to tell a real gap from noise."
    close = [
        each.name if each.trial else "the naive forecast" for each in others if not each.gap.beyond_noise
    ]
    if close:
        return f"{verdict}, but its lead over {listing(close)} may be noise."
    return f"{verdict}, and its lead is more than noise."


def ranking_remarks(ranking: ModelRanking) -> list[str]:
    """Why models have no score, and which scores are partly the agent's fallback."""
    remarks = [f"{name}: {problem}" for name, problem in ranking.problems.items()]
    by_count: dict[int, list[str]] = {}
    for trial in ranking.trials:
        if count := trial.scores.quality.get("fallback"):
            by_count.setdefault(count, []).append(trial.model.card.name)
    return remarks + [
        f"{listing(names)}: the agent's fallback made {count} of the {ranking.trials[0].scores.origins} "
        "forecasts, because readings were missing, stuck or out of range. They are scored too."
        for count, names in by_count.items()
    ]


def split_text(comparison: Comparison) -> str:
    training, test = comparison.split.spans(find_zone(comparison.plan.site.timezone))
    return f"Fitted on {training}. Tested on {test}, {WEATHER_MODES[comparison.split.weather]}."


def comparison_text(comparison: Comparison) -> str:
    lines = [split_text(comparison)]
    for ranking in comparison.rankings:
        count = f" ({ranking.trials[0].scores.origins} forecasts)" if ranking.trials else ""
        lines += ["", f"{target_text(ranking.daily).capitalize()}{count}:"]
        lines += [table(ranking_rows(ranking, comparison.plan.site.unit)), ""]
        for sentence in (ranking_verdict(ranking), *ranking_remarks(ranking)):
            lines.append(
                textwrap.fill(printable(sentence), 100, subsequent_indent="  ", break_on_hyphens=False)
            )
    lines += ["", "gap: points of nMAE behind the best. noise: the largest gap that chance would explain."]
    if any(trial.scores.model.mape is None for ranking in comparison.rankings for trial in ranking.trials):
        lines.append(NO_MAPE)
    return "\n".join(lines)


def comparison_json(comparison: Comparison) -> dict[str, Any]:
    plan, split = comparison.plan, comparison.split
    rows = []
    for ranking in comparison.rankings:
        daily = ranking.daily.model_dump() if ranking.daily else None
        rows += [
            {"name": each.name, "daily": daily, **_figures(each, ranking)} for each in ranking.ranked_models
        ]
        rows += [{"name": name, "daily": daily, "problem": why} for name, why in ranking.problems.items()]
    fields = dict.fromkeys(key for row in rows for key in row)  # every row has every key
    return {
        "unit": plan.site.unit,
        "weather": split.weather,
        "effort": plan.effort,
        "seed": plan.seed,
        "trained_from": utc_text(split.training.start),
        "test_from": utc_text(split.test_from),
        "test_until": utc_text(split.series.end),
        "models": [fields | row for row in rows],
    }


def _figures(ranked: RankedModel, ranking: ModelRanking) -> dict[str, Any]:
    trial, best = ranked.trial, ranked is ranking.ranked_models[0]
    return {
        "problem": None,
        **asdict(ranked.errors),
        "origins": ranking.trials[0].scores.origins,
        "best": best,
        "gap": ranked.gap.points,
        "noise": None if best else ranked.gap.noise,
        "beyond_noise": None if best else ranked.gap.beyond_noise,
        "fit_seconds": round(trial.fit_seconds, 2) if trial else None,
        "size_bytes": trial.model.size_bytes if trial else None,
        "quality": trial.scores.quality if trial else None,
        "notes": list(trial.notes) if trial else [ranking.trials[0].backtest.naive_name],
    }
