"""The list of sites: SITES.toml, whose keys are the flags of `trainer export`, or an agent.toml."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from edge_agent.config.agent import read_config
from edge_agent.config.defaults import with_site_name
from edge_agent.config.description import SiteDescription
from edge_agent.errors import InputError, did_you_mean
from edge_agent.system.text_file import read_text
from edge_agent.topics import check_name
from trainer.export.options import TABLE_KEYS, ExportOptions, check_keys
from trainer.networks.recipe import Effort
from trainer.reading.options import text_of

_KEYS = (*TABLE_KEYS, "test_from")


@dataclass(frozen=True)
class ListedSite:
    options: ExportOptions
    test_from: str | None  # fit on what is before it, and score on the rest


def read_site_list(path: Path) -> dict[str, dict[str, Any]]:
    """Each site's table. Keys above the first table are defaults, where {site} is each one's name."""
    try:
        document = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Put text in quotes, and name each site once."
        ) from None
    if "state_dir" in document or document.keys() >= {"broker", "sites"}:
        return _agents_sites(path, document)
    defaults = {key: value for key, value in _plain_keys(document).items() if key in _KEYS}
    sites = {name: table for name, table in document.items() if name.replace("-", "_") not in _KEYS}
    for name, table in sites.items():
        if not isinstance(table, dict):
            raise InputError(
                f'{path}: "{name}" is neither a key nor a [site] table.{did_you_mean(name, _KEYS)}'
            )
        try:
            check_name(name)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if any(isinstance(value, dict) and "file" in value for value in defaults.values()):
        raise InputError(f"{path}: a site has the name of a key ({', '.join(defaults)}). Rename it.")
    if not sites:
        raise InputError(f'{path} lists no sites. Add a table such as [feeder7], with file = "feeder7.csv".')
    if len({name.lower() for name in sites}) < len(sites):
        raise InputError(f"{path}: two sites' names differ only in case, and could share a file. Rename one.")
    return {name: with_site_name(defaults, name) | _plain_keys(table) for name, table in sites.items()}


def _agents_sites(path: Path, document: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The sites of an agent.toml: what it says of each, under the keys of that site's `training`."""
    tables, defaults = {}, document.get("defaults", {})
    for name, site in read_config(path).sites.items():
        # As written, since the agent sets the defaults aside for a site that names a model.
        given = with_site_name(defaults, name) | document["sites"][name]
        table = {
            key: given[key] for key in SiteDescription.model_fields if given.get(key, False) is not False
        }
        table["signal"] = sorted(site.signals)
        if not site.model:
            table.setdefault("unit", site.load[0].power_unit)
        # A site's own training keys add to the shared ones, so that it need not repeat `file`.
        for training in (with_site_name(defaults.get("training"), name), site.training):
            table |= _plain_keys(training or {})
        if "file" not in table:
            raise InputError(
                f'{path}: {name} has no history to train on. Add training.file = "history/{{site}}.csv" '
                "under [defaults]."
            )
        tables[name] = table
    return tables


def listed_site(table: dict[str, Any], folder: Path, effort: Effort | None = None) -> ListedSite:
    """One site's options. Its paths are relative to `folder`, and `effort` is for a site that names none."""
    check_keys(table, _KEYS)
    keys = {"effort": effort, **table}
    test_from = text_of("test_from", keys.pop("test_from", ""))
    options = ExportOptions.from_table(keys, folder)
    if not options.data:
        raise InputError('"file" is missing. Name the history, as in file = "feeder7.csv".')
    return ListedSite(options, test_from or None)


def _plain_keys(table: dict[str, Any]) -> dict[str, Any]:
    return {key.replace("-", "_"): value for key, value in table.items()}
