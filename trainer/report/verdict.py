"""A backtest's result in plain words, and the reasons to distrust it."""

import numpy as np

from edge_agent.forecast.reasons import FALLBACK_REASONS, Reason
from edge_agent.times import DAY
from trainer.evaluation.results import overlaps_training
from trainer.evaluation.significance import MIN_DAYS, gaps_to_best
from trainer.report.days import peaks_of
from trainer.report.overloads import warnings_verdict
from trainer.report.page import Verdict
from trainer.report.study import Contender, Study

_TONES = ("bad", "unsure", "good")
_SHORT_TEST_DAYS = 90
_WORTH_A_WARNING = 0.05  # of the forecasts or readings
_HONEST_COVERAGE = (75, 85)  # % of the readings, for the 80 % band


def backtest_verdict(study: Study) -> Verdict:
    """The worst finding leads: on each limit's warnings, or on the errors."""
    of_limits = (warnings_verdict(each, study.unit) for each in study.overloads)
    of_errors = _errors_verdict(study)
    first, *others = sorted([*of_limits, of_errors], key=lambda one: _TONES.index(one.tone))
    details = [*first.details, *(text for one in others for text in (one.headline, *one.details))]
    return Verdict(first.tone, first.headline, details, of_errors.warnings)


def _errors_verdict(study: Study) -> Verdict:
    backtest, own, naive = study.backtest, study.scores.model, study.scores.naive
    details, warnings = verdict_details(study), warnings_for(study)
    if naive is None:
        headline = (
            f"{study.name} has an error of {own.nmae:.2f} % (nMAE), with no naive forecast to set beside it."
        )
        return Verdict("unsure", headline, details, warnings)

    day = study.timeline.day[study.timeline.row_of]
    gaps = gaps_to_best([backtest.naive, backtest.forecast], backtest.actual, day)
    figures = f"an error of {own.nmae:.2f} % against {naive.nmae:.2f} % (nMAE)"
    if gaps[0].beyond_noise:
        headline = (
            f"{study.name} beats the naive forecast by {100 * (1 - own.nmae / naive.nmae):.0f} %: {figures}."
        )
        if overlaps_training(backtest, study.model):
            return Verdict("unsure", headline, ["But it has seen these days before.", *details], warnings)
        return Verdict("good", headline, ["That lead is more than noise.", *details], warnings)
    if gaps[1].beyond_noise:
        advice = "Do not deploy it. Check the time zone and holidays, and look for a change at the site."
        if backtest.horizon_hours > (hours := study.model.card.horizon_hours):
            advice = f"The agent forecasts only {hours} hours, so judge that without --horizon."
        headline = f"{study.name} is worse than the naive forecast: {figures}."
        return Verdict("bad", headline, [advice, *details], warnings)
    doubt = (
        f"It takes {MIN_DAYS} test days to tell a real gap from noise."
        if gaps[0].noise is None
        else "Chance would explain a gap of that size."
    )
    headline = f"This test cannot tell {study.name} from the naive forecast: {figures}."
    return Verdict("unsure", headline, [doubt, *details], warnings)


def verdict_details(study: Study) -> list[str]:
    unit, scores = study.unit, study.scores
    naive = f" (naive: {study.amount(scores.naive.mae)} {unit})" if scores.naive else ""
    details = [
        f"On average {study.name} misses by {study.amount(scores.model.mae)} {unit}{naive}, "
        f"on a {study.mean_load_text}."
    ]
    if not study.is_daily and (miss := _peak_miss(study, study.contenders[0])) is not None:
        naive = ""
        if study.naive and (naive_miss := _peak_miss(study, study.naive)) is not None:
            amount = f"{study.amount(naive_miss)} {unit}"
            naive = (
                f", more than the naive forecast's {amount}" if miss > naive_miss else f" (naive: {amount})"
            )
        details.append(f"It misses the day's peak by {study.amount(miss)} {unit}{naive}.")
    if scores.bands:
        held, (least, most) = scores.bands.coverage_80, _HONEST_COVERAGE
        judgement = (
            "too narrow" if held < least else "wider than it need be" if held > most else "about right"
        )
        details.append(f"Its 80 % band held {held:.0f} % of the readings, so it is {judgement}.")
    return details


def _peak_miss(study: Study, contender: Contender) -> float | None:
    misses = peaks_of(study, contender).size
    return float(np.abs(misses).mean()) if len(misses) else None


def warnings_for(study: Study) -> list[str]:
    backtest, scores = study.backtest, study.scores
    warnings = []
    if overlaps_training(backtest, study.model):
        warnings.append(
            "The model was trained on some of these days, so the figures flatter it. For a fair test, train "
            "with --until DATE and test with --from DATE."
        )
    if backtest.weather == "observed":
        warnings.append(
            "The model was given the true weather of the time it forecast, which no gateway has. These "
            "figures are an upper bound on its accuracy; --weather none or --weather forecast shows real "
            "operation."
        )
    days = round(len(study.readings) * backtest.step_seconds / DAY)
    if days < _SHORT_TEST_DAYS:
        warnings.append(f"The test covers only {days} day{'s' * (days != 1)}. Other seasons may differ.")
    missing = np.isnan(backtest.actual).mean()
    if missing > _WORTH_A_WARNING:
        warnings.append(f"{100 * missing:.0f} % of the test has no reading, and is not scored.")
    fallbacks = scores.quality.get("fallback", 0)
    if fallbacks > _WORTH_A_WARNING * scores.origins or Reason.MODEL_FAILED in scores.reasons:
        why = ", ".join(reason for reason in scores.reasons if reason in FALLBACK_REASONS)
        warnings.append(
            f"The agent's fallback, not the model, made {fallbacks} of the {scores.origins} forecasts "
            f"({why}). They are scored too."
        )
    lacking = {
        Reason.WEATHER_FORECAST_STALE: "the coming day's weather",
        Reason.SIGNAL_STALE: "a signal",
        Reason.WIND_MISSING: "the wind",
        Reason.WEATHER_MISSING: "weather readings that the model was trained with",
    }
    for reason, what in lacking.items():
        if (count := scores.reasons.get(reason, 0)) > _WORTH_A_WARNING * scores.origins:
            warnings.append(f"{count} of the {scores.origins} forecasts had to do without {what}.")
    return warnings
