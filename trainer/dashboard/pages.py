"""The dashboard's web application. Every route only reads."""

import functools
import gzip
import math
import time
from collections.abc import Callable
from datetime import UTC, datetime
from importlib.resources import files
from urllib.parse import urlsplit

import jinja2
from flask import Flask, Response, abort, render_template, request
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from edge_agent import __version__
from trainer.dashboard import charts, wording
from trainer.dashboard.attention import GROUPS, by_urgency, judge
from trainer.dashboard.listening import is_loopback
from trainer.dashboard.metrics import FleetCollector
from trainer.remote.fleet_state.fleet import FleetState

SITES_PER_PAGE = 100
_MIN_BYTES_TO_COMPRESS = 2000
_LIBRARY_CACHE_SECONDS = 86400
_HEADERS = {
    # Plotly styles its elements inline. No script but our own files can run, and nothing else is fetched.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}


def build_app(
    fleet: FleetState,
    on_view: Callable[[str], None] = lambda site: None,
    loopback_only: bool = True,
    clock: Callable[[], float] = time.time,
) -> Flask:
    app = Flask(__name__)
    _prepare_templates(app.jinja_env)
    registry = CollectorRegistry()
    registry.register(FleetCollector(fleet, clock))

    @app.before_request
    def refuse_other_names() -> None:
        # Else a web page could point its own name at this machine, and read the sites through a browser here.
        if loopback_only and not is_loopback(urlsplit(f"//{request.host}").hostname or ""):
            abort(400, "This dashboard answers only as localhost. Open it by that name, or see --listen.")

    @app.get("/")
    def site_list() -> str:
        search, group = request.args.get("search", "").strip(), request.args.get("show")
        judged = by_urgency(fleet, clock())
        found = [one for one in judged if search.casefold() in one.site.name.casefold()]
        chosen = [one for one in found if group not in GROUPS or group in one.groups]
        pages = max(1, math.ceil(len(chosen) / SITES_PER_PAGE))
        page = min(pages, max(1, request.args.get("page", 1, type=int)))
        return render_template(
            "sites.html",
            fleet=fleet,
            now=clock(),
            search=search,
            group=group if group in GROUPS else None,
            total=len(found),
            counts={name: sum(name in one.groups for one in found) for name in GROUPS},
            rows=chosen[(page - 1) * SITES_PER_PAGE : page * SITES_PER_PAGE],
            page=page,
            pages=pages,
        )

    @app.get("/sites/<path:name>")
    def site_page(name: str) -> tuple[str, int]:
        site = fleet.site_with_past(name)
        on_view(name)
        judged = site and judge(fleet, site, clock())
        return render_template(
            "site.html", fleet=fleet, now=clock(), name=name, judged=judged
        ), 200 if site else 404

    @app.get("/metrics")
    def metrics() -> Response:
        encoder, content_type = choose_encoder(request.headers.get("Accept", ""))
        return Response(encoder(registry), content_type=content_type)

    @app.get("/plotly.js")
    def plotly() -> Response:
        response = Response(_plotly(compressed=_takes_gzip()), mimetype="text/javascript")
        response.content_encoding = "gzip" if _takes_gzip() else None  # type: ignore[assignment]
        response.cache_control.max_age = _LIBRARY_CACHE_SECONDS
        return response

    app.after_request(_finish)
    return app


def _prepare_templates(templates: jinja2.Environment) -> None:
    templates.undefined = jinja2.StrictUndefined
    templates.trim_blocks = templates.lstrip_blocks = True
    templates.globals.update(version=__version__, charts=charts, wording=wording, GROUPS=GROUPS)
    templates.filters.update(
        figure=wording.figure,
        percent=wording.percent,
        duration=wording.duration,
        utc=lambda instant: datetime.fromtimestamp(int(instant), UTC),
    )


def _takes_gzip() -> bool:
    return request.accept_encodings["gzip"] > 0


@functools.cache
def _plotly(compressed: bool) -> bytes:
    """The copy in the installed package, so that the page needs no internet."""
    script = (files("plotly") / "package_data" / "plotly.min.js").read_bytes()
    return gzip.compress(script, 5) if compressed else script


def _finish(response: Response) -> Response:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    response.vary.add("Accept-Encoding")
    is_plain = not (response.direct_passthrough or response.content_encoding)
    if is_plain and _takes_gzip() and len(response.data) > _MIN_BYTES_TO_COMPRESS:
        response.data, response.content_encoding = gzip.compress(response.data, 3), "gzip"
    return response
