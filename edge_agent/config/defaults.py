"""`[defaults]` in `agent.toml`: keys that every site has unless it gives its own."""

from typing import Any

from edge_agent.config.description import SiteDescription
from edge_agent.config.site import SiteSettings, SumSettings
from edge_agent.errors import did_you_mean

SITE_MARK = "{site}"


def check_defaults(defaults: dict[str, Any]) -> dict[str, Any]:
    for key in defaults:
        if key not in SiteSettings.model_fields:
            known = SiteSettings.model_fields
            hint = did_you_mean(key, known) or f" The keys are {', '.join(known)}."
            raise ValueError(f'"{key}" is not a key that sites can share.{hint}')
    return defaults


def with_defaults(name: str, table: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """A site's own key replaces the default whole, and `false` drops it. A sum takes the keys that it can.

    >>> with_defaults("f7", {"limit": False}, {"limit": 630, "model": "{site}.onnx"})
    {'model': 'f7.onnx'}
    """
    keys = (SumSettings if "sum" in table else SiteSettings).model_fields
    shared = {key: with_site_name(value, name) for key, value in defaults.items() if key in keys}
    if "sum" not in table and (shared | table).get("model"):  # its file describes the site
        shared = {
            key: value
            for key, value in shared.items()
            if key in table or key not in SiteDescription.model_fields
        }
    return {key: value for key, value in (shared | table).items() if not (value is False and key in shared)}


def with_site_name(value: Any, name: str) -> Any:
    if isinstance(value, dict):
        return {key: with_site_name(each, name) for key, each in value.items()}
    if isinstance(value, list):
        return [with_site_name(each, name) for each in value]
    return value.replace(SITE_MARK, name) if isinstance(value, str) else value
