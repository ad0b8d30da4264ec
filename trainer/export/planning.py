"""How an export's options, and the model to beat, become a plan and a history."""

from dataclasses import replace

from edge_agent.errors import InputError
from edge_agent.forecast.card import (
    DEFAULT_HORIZON_HOURS,
    PRETRAINED_MODEL,
    Card,
    SiteFacts,
)
from edge_agent.public_holidays import weekend_of
from edge_agent.quantities import signal_column
from edge_agent.series import Series
from edge_agent.times import find_zone
from trainer.evaluation.plan import parse_horizon
from trainer.export.options import ExportOptions
from trainer.export.training import ExportPlan, history_for
from trainer.history.findings import findings
from trainer.history.history import History
from trainer.networks.catalogue import (
    BUILT_ON_PRETRAINED,
    DEFAULT_MODEL,
    find_recipe,
    parse_settings,
    settings_for,
)
from trainer.networks.pretrained.weights_file import check_weights
from trainer.networks.recipe import Effort
from trainer.reading.reader import ReadResult, read_series
from trainer.site import describe_site
from trainer.spans import parse_period, select_span
from trainer.switching_file import read_switching
from trainer.terminal import Tell

_EFFORTS: dict[str, Effort] = {"quick": "quick", "thorough": "thorough"}


def plan_for(options: ExportOptions, current: Card | None = None) -> ExportPlan:
    site = _site_for(options, current.site if current else None)
    # Retraining a site that has run on the pretrained network gives it a model of its own.
    name = options.model or (current.name if current and current.name != PRETRAINED_MODEL else DEFAULT_MODEL)
    if current and find_recipe(name).daily != current.daily:
        raise InputError(
            f"{name} and the current {current.name} forecast different things. Leave out --model."
        )
    inherited = current.settings if current and current.name == name else {}
    settings = {**inherited, **parse_settings(options.settings or ())}
    settings_for(name, settings)
    horizon_hours = parse_horizon(
        options.horizon, current.horizon_hours if current and name in BUILT_ON_PRETRAINED else 24
    )
    asked = {"--horizon": horizon_hours != DEFAULT_HORIZON_HOURS, "--pretrained": bool(options.pretrained)}
    for flag, is_asked in asked.items():
        if is_asked and name not in BUILT_ON_PRETRAINED:
            raise InputError(
                f"{flag} is for {' and '.join(BUILT_ON_PRETRAINED)}; {name} forecasts as it was published. "
                f"Leave out {flag} or --model."
            )
    if options.pretrained:
        check_weights(options.pretrained, horizon_hours)  # a bad file is refused before the data are read
    return ExportPlan(
        site=site,
        model=name,
        seed=options.seed,
        effort=options.effort or _EFFORTS.get(current.effort if current else "", "default"),
        settings=settings,
        horizon_hours=horizon_hours,
        pretrained=options.pretrained,
        # A load transfer that was cut off once must not come back with the next retraining.
        cut_before=options.start or (current.cut_before if current else None),
        excluded=tuple(dict.fromkeys((*(current.excluded if current else ()), *(options.exclude or ())))),
    )


def _site_for(options: ExportOptions, current: SiteFacts | None) -> SiteFacts:
    timezone = options.timezone or (current.timezone if current else None)
    unit = options.unit or (current.unit if current else None)
    site = describe_site(
        timezone, unit, options.holidays, options.holiday_file, options.weekend, options.position
    )
    if current is None:
        return site
    if (timezone, unit) != (current.timezone, current.unit):
        raise InputError(
            f"the current model is for {current.unit} in {current.timezone}, not {unit} in {timezone}. "
            "Leave out --timezone and --unit; --clock and --load-unit describe the files."
        )
    given = {
        "holiday_region": options.holidays,
        "own_holidays": options.holiday_file,
        "weekend": options.weekend,
        "position": options.position,
    }
    if options.holidays and current.weekend == weekend_of(current.holiday_region):
        given["weekend"] = options.holidays  # nobody chose that weekend, so it follows the region
    return current.model_copy(update={name: getattr(site, name) for name, typed in given.items() if typed})


def read_for_plan(options: ExportOptions, plan: ExportPlan, current: Card | None = None) -> ReadResult:
    """All of the data, on the current model's grid if there is one."""
    if not options.data:
        raise InputError(
            f"DATA is missing. Name the site's history; only --model {PRETRAINED_MODEL}, with no --against, "
            "needs none."
        )
    reading = replace(options.reading, timezone=plan.site.timezone, unit=plan.site.unit)
    if current is None:
        return read_series(options.data, reading)
    step, offset = current.step_seconds, current.grid_offset_seconds
    reading = replace(reading, step_seconds=step, grid_offset_seconds=offset, card_signals=current.signals)
    read = read_series(options.data, reading)
    lost = (
        f'Warning: the current model reads the signal "{name}", and these data lack it.'
        for name in current.signals
        if not read.series.has(signal_column(name))
    )
    return replace(read, notes=(*read.notes, *lost))


def span_to_fit(series: Series, options: ExportOptions, plan: ExportPlan) -> Series:
    zone = find_zone(plan.site.timezone)

    def touches_the_data(period: str) -> bool:
        start, end = parse_period(period, zone)
        return start < series.end and end > series.start

    # An inherited period may have dropped out of the data since; a typed one outside them is a slip.
    typed = options.exclude or ()
    periods = [period for period in plan.excluded if period in typed or touches_the_data(period)]
    series = read_switching(options.switching, zone).taken_off(series)
    return select_span(series, zone, plan.cut_before, options.until, periods)


def history_to_fit(options: ExportOptions, plan: ExportPlan, current: Card | None, tell: Tell) -> History:
    """Read, cut and screen the data, and tell what was found in them."""
    read = read_for_plan(options, plan, current)
    tell(*read.notes)
    history = history_for(span_to_fit(read.series, options, plan), plan)
    tell(*findings(history))
    return history
