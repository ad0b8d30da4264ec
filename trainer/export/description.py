"""A model file in words."""

from edge_agent.forecast.card import HoldoutScore
from edge_agent.forecast.model_file import Model
from edge_agent.public_holidays import WEEKDAYS
from edge_agent.times import DAY
from trainer.evaluation.wording import WEATHER_MODES, target_text
from trainer.spans import span_text
from trainer.terminal import table


def describe_model(model: Model) -> str:
    card, site = model.card, model.card.site
    bands = "" if card.daily else f", {'with' if model.has_bands else 'without'} bands"
    holidays = [f"{site.holiday_region}, until {card.holidays_until}"] if site.holiday_region else []
    holidays += [f"{len(site.own_holidays)} days of the site's own"] if site.own_holidays else []
    settings = "".join(f", {key}={value}" for key, value in card.settings.items())
    trained, load_range = "none of this site's data", "learnt from the latest readings"
    if card.trained_from and card.trained_until:
        since, until = int(card.trained_from.timestamp()), int(card.trained_until.timestamp())
        trained = span_text(since, until, model.calendar.zone)
    if card.habits:
        load_range = f"{card.habits.low:.5g} to {card.habits.high:.5g} {site.unit}"
    rows = [
        ("model", f"{card.name} (seed {card.seed}, {card.effort} effort{settings})"),
        ("forecasts", target_text(card.daily, card.horizon_hours).removeprefix("the next ") + bands),
        ("unit", site.unit),
        ("step", f"{card.step_seconds // 60} minutes"),
        ("looks back", f"{card.window_steps * card.step_seconds / DAY:.3g} days"),
        ("weather", ", ".join(card.weather) or "none"),
        ("signals", ", ".join(card.signals)),
        ("time zone", site.timezone),
        ("weekend", ", ".join(WEEKDAYS[day].capitalize() for day in site.weekend) or "none"),
        ("holidays", "; ".join(holidays) or "none"),
        ("position", "{:g}, {:g}".format(*site.position) if site.position else "not given"),
        ("trained on", trained + "".join(f", without {period}" for period in card.excluded)),
        ("pretrained", card.pretrained_weights and f"own weights, {card.pretrained_weights[:12]}"),
        ("load range", load_range),
        ("file", f"{model.size_bytes / 1000:.0f} kB, from feedercast {card.trainer_version}"),
        ("sha256", model.sha256),
    ]
    score = f"\n\n{describe_holdout(card.holdout, model)}" if card.holdout else ""
    return table([(label, text) for label, text in rows if text], left=2) + score


def describe_holdout(holdout: HoldoutScore, model: Model) -> str:
    span = span_text(int(holdout.start.timestamp()), int(holdout.end.timestamp()), model.calendar.zone)
    rows = [
        (f"  {model.card.name} {WEATHER_MODES[mode]}", f"{nmae:.2f} %") for mode, nmae in holdout.nmae.items()
    ]
    rows.append(("  naive forecast (yesterday or last week)", f"{holdout.naive_nmae:.2f} %"))
    text = f"Error (nMAE) on {span}, of a fit that had not seen those days:\n{table(rows)}"
    if holdout.nmae["none"] >= holdout.naive_nmae:
        text += (
            "\nWarning: without a weather forecast it did no better than the naive forecast. Check the time "
            "zone and holidays, look for a recent change at the site, or give it more history."
        )
    return text
