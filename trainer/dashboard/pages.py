"""The dashboard's web application. Every route only reads."""

import csv
import functools
import gzip
import io
import math
import re
import time
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from importlib.resources import files
from urllib.parse import urlsplit
from weakref import WeakKeyDictionary

import jinja2
from flask import Flask, Response, abort, render_template, request
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder
from werkzeug.utils import secure_filename

from edge_agent import __version__
from edge_agent.times import utc_text
from trainer.dashboard import charts, wording
from trainer.dashboard.attention import GROUPS, by_urgency, judge
from trainer.dashboard.listening import is_loopback
from trainer.dashboard.metrics import FleetCollector
from trainer.dashboard.relief import tomorrow_of
from trainer.dashboard.review import Review
from trainer.remote.fleet_state.fleet import FleetState
from trainer.remote.fleet_state.received import MAX_ITEMS
from trainer.remote.fleet_state.site import SiteState

SITES_PER_PAGE = 100
_MIN_BYTES_TO_COMPRESS = 2000
_LIBRARY_CACHE_SECONDS = 86400
_BETWEEN_WORDS = r"[\s_.-]+"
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
    notice: str = "",
) -> Flask:
    """`notice` stands at the head of every page."""
    app = Flask(__name__)
    _prepare_templates(app.jinja_env)
    registry = CollectorRegistry()
    registry.register(FleetCollector(fleet, clock))

    app.context_processor(lambda: {"fleet": fleet, "now": clock(), "notice": notice})

    @app.before_request
    def refuse_other_names() -> None:
        # Else a web page could point its own name at this machine, and read the sites through a browser here.
        if loopback_only and not is_loopback(urlsplit(f"//{request.host}").hostname or ""):
            abort(400, "This dashboard answers only as localhost. Open it by that name, or see --listen.")

    @app.get("/")
    def site_list() -> str:
        search, group = request.args.get("search", "").strip(), request.args.get("show")
        judged, words = by_urgency(fleet, clock()), re.split(_BETWEEN_WORDS, search.casefold())
        found = [one for one in judged if _matches(words, one.site.name)]
        chosen = [one for one in found if group not in GROUPS or group in one.groups]
        pages = max(1, math.ceil(len(chosen) / SITES_PER_PAGE))
        page = min(pages, max(1, request.args.get("page", 1, type=int)))
        return render_template(
            "sites.html",
            search=search,
            group=group if group in GROUPS else None,
            total=len(found),
            has_weeks=any(one.site.week for one in judged),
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
        return render_template("site.html", name=name, judged=judged), 200 if site else 404

    @app.get("/relief/<path:name>.csv")
    def relief_csv(name: str) -> Response:
        site = fleet.sites.get(name)
        if not (site and site.current_forecast(clock()) and (tomorrow := tomorrow_of(site))):
            abort(
                404, "The site has no current headroom for tomorrow. It needs `risk` in its gateway's config."
            )
        return _download(f"relief-{name}-{tomorrow.day}", tomorrow.rows(site))

    @app.get("/accuracy")
    def accuracy() -> str:
        return render_template("accuracy.html", review=Review.of(fleet))

    @app.get("/accuracy.csv")
    def accuracy_csv() -> Response:
        return _download(f"accuracy-{datetime.fromtimestamp(clock(), UTC):%Y-%m-%d}", Review.of(fleet).rows())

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
    templates.globals.update(version=__version__, charts=charts, wording=wording, tomorrow_of=tomorrow_of)
    templates.globals.update(GROUPS=GROUPS, MAX_ITEMS=MAX_ITEMS, list_query=_list_query)
    templates.globals.update(once_for=functools.partial(_once_for, WeakKeyDictionary()))
    templates.filters.update(
        figure=wording.figure,
        percent=wording.percent,
        chance=wording.chance,
        duration=wording.duration,
        clock=wording.clock,
        utc=lambda instant: utc_text(int(instant)),
    )


def _once_for(kept: WeakKeyDictionary[SiteState, str], site: SiteState, caller: Callable[[], str]) -> str:
    """The block's text, rendered once for a state. The list is fetched far more often than that changes."""
    if (text := kept.get(site)) is None:
        text = kept[site] = caller()
    return text


def _matches(words: list[str], name: str) -> bool:
    joined = re.sub(_BETWEEN_WORDS, "", name.casefold())
    return all(word in joined for word in words)


def _list_query() -> dict[str, str]:
    """The list's filter, search and page, which a site's page carries for the way back."""
    return {key: value for key in ("show", "search", "page") if (value := request.args.get(key))}


def _download(name: str, rows: Iterable[list[object]]) -> Response:
    def as_text(cell: object) -> object:
        """A spreadsheet would run a name that starts like a formula."""
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell

    text = io.StringIO()
    csv.writer(text).writerows(map(as_text, row) for row in rows)
    disposition = f'attachment; filename="{secure_filename(name)}.csv"'
    return Response(text.getvalue(), mimetype="text/csv", headers={"Content-Disposition": disposition})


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
