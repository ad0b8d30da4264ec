"""Which channel is the load, which the temperature, and so on."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from edge_agent.errors import InputError
from edge_agent.quantities import COLUMNS, signal_column
from trainer.reading import vocabulary
from trainer.reading.cells.cells import Kind
from trainer.reading.cells.headings import plain, words_of
from trainer.reading.columns.channels import FileChannel, plainest_values
from trainer.reading.columns.flows import exports_among, flowing, net_flow
from trainer.reading.columns.meters import several_meters
from trainer.reading.file_options import POWER_ROLES, TIME_ROLES, is_signal
from trainer.reading.options import NONE
from trainer.reading.read_report import either, quoted
from trainer.reading.times.titles import is_about_temperature

_HEIGHT = re.compile(r"(?<![\d.])(\d+)(?:\.\d+)? ?m(?:et(?:er|re)s?)?(?![a-z/])")
_HUB_METRES = 100


def assign_roles(channels: Sequence[FileChannel], load_is_elsewhere: bool) -> dict[str, list[FileChannel]]:
    """If `load_is_elsewhere`, numbers with no telling heading beside weather are not taken for load."""
    table, roles = channels[0].table, _roles_asked(channels)
    for role in (role for role in COLUMNS if role not in roles):
        free = [one for one in channels if not any(one in taken for taken in roles.values())]
        candidates = [one for one in free if plain(one.name) == role]
        candidates = candidates or [one for one in free if one.heading.role == role]
        if role == "load" and load_is_elsewhere:
            candidates = []
        if role == "irradiance":
            candidates = _sunlight(candidates, channels)
        if role == "load" and all(one.heading.is_export for one in candidates) and candidates:
            candidates += _unnamed(free)
        if not candidates and not load_is_elsewhere and role == _role_of_unnamed(channels):
            candidates = _unnamed(free)
            if len(candidates) == 1:
                cure = f"--column {role}=NAME names another"
                table.tell(
                    f"{role}: no heading says so, and {quoted(candidates[0].name)} is taken ({cure})", True
                )
        filled = [one for one in candidates if one.column.kind is not Kind.EMPTY]
        candidates = _without_extremes(filled or candidates)
        if role == "temperature":
            candidates = [one for one in candidates if one.heading.words & vocabulary.THE_AIR] or candidates
        elif role.startswith("wind_speed") and candidates:
            candidates = _wind(role, candidates)
        elif role != "load" and candidates:  # "GHI" before "GHI no corr"
            shared = frozenset.intersection(*(one.heading.words for one in candidates))
            candidates = [one for one in candidates if one.heading.words == shared] or candidates
        if len(candidates) == 1:
            roles[role] = candidates
        elif candidates and role in ("load", "temperature"):
            exports = exports_among(free, candidates) if role == "load" else []
            candidates += [one for one in exports if one not in candidates]
            raise _undecided(role, candidates)
        elif candidates:
            table.tell(
                f"{role}: left out, as it could be {either((one.name for one in candidates), 3)} "
                f"({table.cure('column', f'{role}={candidates[0].name}')} takes one)"
            )
    _warn_of_unused(channels, roles)
    return {role: chosen for role, chosen in roles.items() if chosen}


def _roles_asked(channels: Sequence[FileChannel]) -> dict[str, list[FileChannel]]:
    """Those that flags name. A signal also goes by `signal.NAME`, or failing that by its own name."""
    options = channels[0].table.options
    by_name = {signal_column(name): [name] for name in options.signals}
    prefixed = {one.name: [one.name] for one in channels if is_signal(one.name)}
    asked = {**by_name, **prefixed, **options.columns}
    return {role: _named(role, names, channels) for role, names in asked.items() if role not in TIME_ROLES}


def _warn_of_unused(channels: Sequence[FileChannel], roles: Mapping[str, Sequence[FileChannel]]) -> None:
    table = channels[0].table
    loads = [] if {"load", "export"} & table.options.columns.keys() else roles.get("load", [])
    if loads and (unused := [one.name for one in exports_among(channels, loads) if one not in loads]):
        cure = table.column_cure(export=unused)
        table.warn(f"{quoted(unused[0])} is an export, and is not used. {cure} subtracts it.")
    is_of_the_air = {"humidity", "dew_point"} & roles.keys()
    is_settled = {"load", "temperature"} & {*roles, *table.options.columns}
    if is_of_the_air and not is_settled and _unnamed(channels):
        names = either(one.name for one in _unnamed(channels))
        cure = table.cure("column", "temperature=NAME")
        table.warn(f"no heading says temperature. If {names} is, pass {cure}.")


def lacks_headed_load(channels: Sequence[FileChannel]) -> bool:
    """Whether a heading or a flag shows weather or a signal in a table, and none shows load."""
    named = (role for role, chosen in _roles_asked(channels).items() if chosen)
    # Beside weather, a bare P may as well be the pressure.
    roles = {*named, *(one.heading.role for one in channels if one.heading.words != {"p"})}
    return "load" not in roles and any(role in COLUMNS or is_signal(role) for role in roles)


def _sunlight(candidates: list[FileChannel], channels: Sequence[FileChannel]) -> list[FileChannel]:
    """ "Solar" alone may as well be the output of panels."""
    sure = [
        one for one in candidates if one.heading.unit or one.heading.words & vocabulary.IRRADIANCE - {"solar"}
    ]
    if sure or any(one.heading.words & vocabulary.FUELS and one.heading.role != "other" for one in channels):
        sure = [one for one in sure if one.heading.words & {"global", "ghi"}] or sure
        return [one for one in sure if one.heading.unit == "W/m²"] or sure
    candidates = [one for one in candidates if not one.heading.words & vocabulary.GENERATION - {"solar"}]
    if len(candidates) == 1:
        name, is_weather = candidates[0].name, any(one.heading.role == "temperature" for one in channels)
        taken, cure = ("is", "irradiance=none") if is_weather else ("is not", f"irradiance={name}")
        candidates[0].table.warn(
            f"{quoted(name)} may be sunlight or the output of panels, and {taken} taken as irradiance. "
            f"If that is wrong, pass {candidates[0].table.cure('column', cure)}."
        )
        return candidates if is_weather else []
    return candidates


def matching(name: str, channels: Sequence[FileChannel]) -> list[FileChannel]:
    exact = [one for one in channels if one.name == name] or [one for one in channels if one.is_called(name)]
    pattern = plain(name).replace("[", "[[]")
    return exact or [one for one in channels if "*" in name and fnmatchcase(plain(one.name), pattern)]


def _named(role: str, names: Sequence[str], channels: Sequence[FileChannel]) -> list[FileChannel]:
    found = {name: matching(name, channels) for name in names if name.lower() != NONE}
    for name, matches in found.items():
        if len(matches) > 1 and "*" not in name:
            raise _undecided(role, matches)
        if not matches and any(found.values()):
            raise channels[0].table.refusal(
                f"has no column {quoted(name)}, so its {role} would lack a part. If the files "
                f"differ in their names for it, aim each name at its file, as in --column FILE:{role}=NAME."
            )
    return list(dict.fromkeys(one for matches in found.values() for one in matches))


def _without_extremes(candidates: list[FileChannel]) -> list[FileChannel]:
    """Of "kW min", "kW avg" and "kW max", only one is mean power."""
    quantities = {one.heading.words - vocabulary.EXTREME - vocabulary.MEAN for one in candidates}
    means = [one for one in candidates if not one.heading.words & vocabulary.EXTREME]
    return means if means and len(quantities) == 1 else candidates


def _wind(role: str, candidates: list[FileChannel]) -> list[FileChannel]:
    """Those nearest to a turbine's hub; no height means the usual 10 m. Four units are too usual to guess."""
    heights = [int(found[1]) if (found := _HEIGHT.search(one.heading.text)) else 10 for one in candidates]
    best, table = min(heights, key=lambda height: abs(height - _HUB_METRES)), candidates[0].table
    if len(set(heights)) > 1:
        table.tell(f"{role}: of several heights, {best} m is taken (--column {role}=NAME takes another)")
    first, *others = [one for one, height in zip(candidates, heights, strict=True) if height == best]
    has_unit = first.heading.unit_of(COLUMNS[role]) or "wind_unit" in table.options.given
    if has_unit or "_".join(words_of(first.name)) == role:
        return [first, *others]
    table.tell(
        f"{role}: left out, as {quoted(first.name)} has no unit ({table.cure('wind_unit', 'm/s')} takes it)"
    )
    return []


def _role_of_unnamed(channels: Sequence[FileChannel]) -> str | None:
    """What numbers are whose heading does not say. Load, unless the file is named as one of weather."""
    table = channels[0].table
    if not is_about_temperature([table.options.stem, *(cell for row in table.title for cell in row)]):
        return "load"
    return "temperature" if all(one.heading.role is None for one in channels) else None


def _unnamed(channels: Sequence[FileChannel]) -> list[FileChannel]:
    unnamed = [one for one in channels if one.heading.role is None]
    return plainest_values(unnamed) or unnamed


def _undecided(role: str, candidates: Sequence[FileChannel]) -> InputError:
    """The cure names the likeliest: one that is no export, and has the most readings other than 0."""
    candidates = sorted(candidates, key=lambda one: (one.heading.is_export, -round(flowing(one).mean(), 1)))
    first, table = candidates[0], candidates[0].table
    combine = "add them up" if role in POWER_ROLES else "average them"
    if first.heading.unit in ("A", "kA"):
        combine = f"add them up, or with {table.cure('combine', 'highest')} to take the highest phase"
    other_cures = " An export is subtracted with --column export=NAME." if role == "load" else ""
    drawn, exports = net_flow(candidates) if role == "load" else ([], [])
    if drawn and len({one.name for one in candidates}) == len(candidates) and (exports or len(drawn) > 1):
        cure = table.column_cure(load=drawn, export=exports)
        effect = "subtracts the export from the import" if exports else "adds up the tariff registers"
        return table.refusal(f"the load could be {either(one.name for one in candidates)}. {cure} {effect}.")
    if first.key is not None:
        return InputError(
            f"{several_meters(first.key, table)} Or give each its role, as in "
            f"{table.cure('column', f'{role}={first.name}')}, repeated to {combine}.{other_cures}"
        )
    names = shown = [one.name for one in candidates]
    if len(set(names)) < len(names):
        names = [f"#{one.column.position}" for one in candidates]
        shown = [f"{one.name} (#{one.column.position})" for one in candidates]
    if role == "load" and not table.options.alone and first.heading.role is None:
        other_cures += f" If this file holds only weather, pass {table.cure('column', 'load=none')} "
        other_cures += f"{table.cure('column', 'temperature=NAME')}."
    return table.refusal(
        f"the {role} could be {either(shown)}. Choose one, as in "
        f"{table.cure('column', f'{role}={names[0]}')}, or repeat the flag to {combine}.{other_cures}"
    )
