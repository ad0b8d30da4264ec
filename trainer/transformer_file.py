"""`--transformer FILE.toml`: a site's `transformer` table, as `agent.toml` has it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from edge_agent.config.agent import checked_settings, read_toml
from edge_agent.errors import InputError
from edge_agent.thermal.settings import TransformerSettings


def read_transformer(given: Path | Mapping[str, Any]) -> TransformerSettings:
    """The keys may stand alone, under `[transformer]`, or under `[sites.NAME.transformer]`."""
    place = given if isinstance(given, Path) else "transformer"
    document = read_toml(given) if isinstance(given, Path) else dict(given)
    sites = document["sites"].values() if isinstance(document.get("sites"), dict) else [document]
    tables = [site["transformer"] for site in sites if isinstance(site, dict) and "transformer" in site]
    if len(tables) > 1:
        raise InputError(
            f"{place}: holds {len(tables)} transformers. Copy one's table into a file of its own."
        )
    return checked_settings(place, tables[0] if tables else document, TransformerSettings)
