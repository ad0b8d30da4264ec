"""The report of a comparison: the rankings, then the best model in detail."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from trainer.comparison.comparison import Comparison, ModelRanking, RankedModel
from trainer.comparison.results import ranking_remarks, ranking_rows, ranking_verdict, split_text
from trainer.evaluation.wording import listing, target_text
from trainer.networks.catalogue import DEFAULT_MODEL
from trainer.report.backtest_page import detail_sections, measures_text
from trainer.report.figures import BLUE, GREY, GUIDE, RIVAL_COLOURS, new_figure, whiskered_bars
from trainer.report.page import Chart, Page, PageTable, Section, Verdict
from trainer.report.study import Study
from trainer.report.verdict import verdict_details, warnings_for

_GAP_TEXT = (
    "The gap is how far a model is behind the best, in points of nMAE. It is real if it exceeds the noise: "
    "the largest gap that another draw of test days would explain."
)
_CLEARLY_BEHIND = "#a9cce3"


def comparison_page(
    comparison: Comparison, data: Sequence[Path], progress: Callable[[float], None] = lambda share_done: None
) -> Page:
    plan = comparison.plan
    main = next(ranking for ranking in comparison.rankings if ranking.trials)
    study = _study_of(main, comparison)
    sections = [
        _ranking_section(ranking, number, plan.site.unit, study if ranking is main else None)
        for number, ranking in enumerate(comparison.rankings, start=1)
    ]
    first, *rest = detail_sections(study, data, progress)
    beside = (
        f" The charts also hold {listing(list(study.rivals))}: click a pale name to show it."
        if study.rivals
        else ""
    )
    scope = f"From here on, the report is about {study.name}, the model with the lowest error.{beside}"
    return Page(
        f"Models compared on {listing([path.name for path in data])}",
        f"{split_text(comparison)} Effort: {plan.effort}. Seed: {plan.seed}.",
        _verdict(comparison, main, study),
        [*sections, replace(first, paragraphs=[scope]), *rest],
    )


def _study_of(ranking: ModelRanking, comparison: Comparison) -> Study:
    best, *others = ranking.trials
    others.sort(key=lambda trial: trial.model.card.name != DEFAULT_MODEL)  # narx is always drawn
    rivals = {trial.model.card.name: trial.backtest.forecast for trial in others[: len(RIVAL_COLOURS) - 1]}
    return Study(best.model, comparison.split.series, best.backtest, rivals)


def _verdict(comparison: Comparison, main: ModelRanking, study: Study) -> Verdict:
    naive = next((ranked for ranked in main.ranked_models if not ranked.trial), None)
    tone: Literal["good", "unsure", "bad"] = "unsure"
    if naive is main.ranked_models[0]:
        tone = "bad"
    elif naive and naive.gap.beyond_noise:
        tone = "good"
    details = verdict_details(study) + [
        f"{target_text(ranking.daily).capitalize()}. {ranking_verdict(ranking)}"
        for ranking in comparison.rankings
        if ranking is not main and ranking.ranked_models
    ]
    warnings = warnings_for(study)
    if unscored := [name for ranking in comparison.rankings for name in ranking.problems]:
        warnings.append(f"{listing(unscored)} could not be scored. The reasons are under the tables.")
    return Verdict(tone, ranking_verdict(main), details, warnings)


def _ranking_section(ranking: ModelRanking, number: int, unit: str, study: Study | None) -> Section:
    how = [measures_text(study), _GAP_TEXT] if study else []
    table = PageTable(ranking_rows(ranking, unit), " ".join(how), remarks=ranking_remarks(ranking))
    charts = [_ranking(ranking), _cost(ranking)] if study and len(ranking.trials) > 1 else []
    return Section(f"ranking-{number}", target_text(ranking.daily).capitalize(), (), [table], charts)


def _height(ranking: ModelRanking) -> int:
    return max(300, 80 + 22 * len(ranking.ranked_models))


def _colour(ranked: RankedModel) -> str:
    if not ranked.trial:
        return GREY
    return _CLEARLY_BEHIND if ranked.gap.beyond_noise else BLUE


def _ranking(ranking: ModelRanking) -> Chart:
    best, *others = ranked = ranking.ranked_models
    errors, noise = {each.name: each.errors.nmae for each in ranked}, (each.gap.noise for each in others)
    figure = whiskered_bars("nMAE, %", errors, [None, *noise], [*map(_colour, ranked)], _height(ranking))
    figure.add_vline(best.errors.nmae, line=GUIDE)
    how = (
        "Shorter is better. A model whose whisker reaches the dashed line may be as good as the best; "
        "a pale one is clearly behind."
    )
    return Chart("Error, and the noise in it", how, figure)


def _cost(ranking: ModelRanking) -> Chart:
    figure = new_figure("training time, seconds", "nMAE, %", _height(ranking))
    fitted = [(ranked, ranked.trial) for ranked in ranking.ranked_models if ranked.trial]
    figure.add_scatter(
        x=[trial.fit_seconds for _, trial in fitted],
        y=[ranked.errors.nmae for ranked, _ in fitted],
        text=[ranked.name for ranked, _ in fitted],
        mode="markers+text",
        textposition="top center",
        textfont={"size": 10},
        cliponaxis=False,
        marker={"size": 9, "color": [_colour(ranked) for ranked, _ in fitted]},
    )
    if naive := ranking.trials[0].scores.naive:
        figure.add_hline(naive.nmae, line=GUIDE | {"color": GREY})
    figure.update_layout(hovermode="closest", margin={"r": 40}, yaxis={"hoverformat": ".2f"})
    figure.update_xaxes(rangemode="tozero", hoverformat=".1f")
    how = "Low and to the left is best. The dashed line is the naive forecast, which needs no training."
    return Chart("Error against training time", how, figure)
