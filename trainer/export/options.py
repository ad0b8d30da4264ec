"""An export's options as typed. Each field is a flag, a key of SITES.toml and a keyword of `train`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Annotated, Any, Self, get_args, get_type_hints

from typer import Argument, Option

from edge_agent.errors import InputError, did_you_mean
from trainer import flags
from trainer.flag_groups import flag_group
from trainer.reading.options import FLAG_NAMES, ReadOptions, text_of


@dataclass(frozen=True)
class ExportOptions:
    """None means not given: the current model decides, if there is one, and otherwise the default."""

    data: Annotated[
        list[Path] | None,
        Argument(
            metavar="[DATA]...",
            help="Read the load and the weather from these files. With --model pretrained, none is needed.",
        ),
    ] = None
    timezone: flags.Timezone = None
    unit: flags.Unit = None
    holidays: flags.Holidays = None
    holiday_file: flags.HolidayFile = None
    weekend: flags.Weekend = None
    position: flags.Position = None
    model: Annotated[
        str | None,
        Option("--model", metavar="NAME", help="Fit this one of `trainer models`. The default is narx."),
    ] = None
    horizon: Annotated[
        str | None,
        Option(
            "--horizon",
            metavar="HOURS",
            help="Set the horizon of narx or pretrained, from 24h (the default) to 7d.",
        ),
    ] = None
    pretrained: Annotated[
        Path | None,
        Option(
            "--pretrained",
            metavar="WEIGHTS",
            help="Use these weights from `trainer pretrain` in place of the shipped ones.",
        ),
    ] = None
    settings: flags.Settings = None
    effort: flags.Effort = None
    seed: flags.Seed = 0
    start: flags.From = None
    until: flags.Until = None
    exclude: flags.Exclude = None
    switching: flags.Switching = None
    reading: ReadOptions = field(default_factory=ReadOptions)

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that the export reads."""
        return (*(self.data or ()), *(value for value in vars(self).values() if isinstance(value, Path)))

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path = Path()) -> Self:
        """Options from a table whose keys are TABLE_KEYS. Its paths are relative to `folder`.

        >>> options = ExportOptions.from_table({"file": "a.csv", "position": [52.5, 13.4], "set": {"n": 2}})
        >>> options.position, options.settings
        ('52.5,13.4', ['n=2'])
        """
        check_keys(table, TABLE_KEYS)
        kinds = get_type_hints(cls)
        values = {
            name: _table_value(key, table[key], kinds[name], folder)
            for key, name in _FIELD_OF_KEY.items()
            if table.get(key) is not None
        }
        reading = ReadOptions.from_table({key: table[key] for key in FLAG_NAMES if key in table})
        return cls(**{"data": [], **values}, reading=reading)


_FLAG_FIELDS = [one.name for one in fields(ExportOptions) if one.name != "reading"]
_KEY_OF_FIELD = {"data": "file", "settings": "set", "start": "from"}
_FIELD_OF_KEY = {_KEY_OF_FIELD.get(name, name): name for name in _FLAG_FIELDS}
TABLE_KEYS = (*_FIELD_OF_KEY, *FLAG_NAMES)


with_export_options = flag_group("options")


def check_keys(table: Mapping[str, Any], keys: tuple[str, ...]) -> None:
    for key in table.keys() - keys:
        raise InputError(
            f'"{key}" is not a known key.{did_you_mean(key, keys)} The keys are {", ".join(keys)}.'
        )


def _table_value(key: str, value: Any, kind: Any, folder: Path) -> Any:
    if key == "seed":
        if type(value) is not int or not 0 <= value < 2**31:
            raise InputError(f'"seed" is {value!r}. Give a whole number from 0, with no quotes.')
        return value
    if key == "effort" and value not in (efforts := get_args(get_args(kind)[0])):
        raise InputError(f'"effort" is {value!r}. Use one of {", ".join(efforts)}.')
    if key == "set":
        if not isinstance(value, Mapping):
            raise InputError('"set" should be a table, as in set = { output = "single" }.')
        return [f"{name}={text_of(key, item)}" for name, item in value.items()]
    texts = [text_of(key, item) for item in (value if isinstance(value, list | tuple) else [value])]
    kinds = (kind, *get_args(kind))
    if list[Path] in kinds:
        return [folder / text for text in texts]
    if list[str] in kinds:
        return texts
    text = ",".join(texts) or None
    return folder / text if text and Path in kinds else text
