"""The page's files and its two JSON endpoints, which docs/http.md describes."""

import asyncio
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import msgspec
from aiohttp import web

from monitor.errors import RiskmonError, check_choice
from monitor.kafka.codec import encode
from monitor.kafka.messages import SCHEMA_VERSION
from monitor.service.page.detail import Details, horizons_of, point_of
from monitor.service.page.rows import GROUPS, Column, Group, Selection, ranked, row_of, rows_of
from monitor.service.symbols.service import SymbolService

_FILES = {path.name: path for path in Path(__file__).with_name("static").iterdir()}
# Named here, as some machines' tables give a type under which no browser runs a script.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": "default-src 'self'; img-src data:",
    "X-Content-Type-Options": "nosniff",
}


class _Query(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    level: float | None = None
    model: str | None = None


class _TableQuery(_Query):
    search: str = ""
    only: Group = "all"
    sort: Column = "es"
    order: Literal["asc", "desc"] = "asc"
    limit: Annotated[int, msgspec.Meta(ge=0)] = 100


class _SymbolQuery(_Query):
    symbol: str


Query = TypeVar("Query", bound=_Query)


def page_routes(monitor: SymbolService) -> list[web.RouteDef]:
    api = _Api(monitor)
    return [
        web.get("/", _file),
        web.get("/static/{name}", _file),
        web.get("/api/symbols", api.table),
        web.get("/api/symbol", api.symbol),
    ]


class _Api:
    def __init__(self, monitor: SymbolService) -> None:
        self._monitor = monitor
        self._details = Details(monitor)
        self._one_table = asyncio.Lock()

    async def table(self, request: web.Request) -> web.Response:
        query, selection = self._parse(request, _TableQuery)
        async with self._one_table:
            return _answer(selection, await asyncio.to_thread(self._table, query, selection))

    async def symbol(self, request: web.Request) -> web.Response:
        query, selection = self._parse(request, _SymbolQuery)
        tracker = next((t for t in self._monitor.trackers() if t.symbol == query.symbol), None)
        if not (tracker and (latest := tracker.live)):
            raise _refusal(web.HTTPNotFound, "this worker has no such symbol; see /api/symbols")
        deadlines = self._monitor.settings.freshness.deadlines(tracker.calendar, time.time())
        row = row_of(tracker, latest, selection, deadlines)
        ahead = horizons_of(latest, tracker.calendar, selection)
        day, sessions = await asyncio.gather(
            self._details.day(tracker), self._details.sessions(tracker, row.session, selection)
        )
        # Bars have gone on arriving, and the curve must end where the row does.
        points = [
            point_of(live, selection)
            for live in day or ()
            if live.session == row.session and live.elapsed <= row.elapsed
        ]
        return _answer(
            selection, {"latest": row, "ahead": ahead, "day": points or None, "sessions": sessions}
        )

    def _table(self, query: _TableQuery, selection: Selection) -> Mapping[str, object]:
        freshness = self._monitor.settings.freshness
        rows = list(rows_of(self._monitor.trackers(), selection, freshness, time.time()))
        wanted = query.search.strip().casefold()
        found = [row for row in filter(GROUPS[query.only], rows) if wanted in row.symbol.casefold()]
        return {
            "levels": selection.method.levels,
            "models": selection.method.forecasters,
            "problems": list(self._monitor.metrics.problems.values()),
            "counts": {group: sum(map(holds, rows)) for group, holds in GROUPS.items()},
            "matches": len(found),
            "symbols": ranked(found, query.sort, query.order == "desc")[: query.limit],
        }

    def _parse(self, request: web.Request, kind: type[Query]) -> tuple[Query, Selection]:
        method = self._monitor.settings.method
        usual = "calibrated" if "calibrated" in method.forecasters else method.forecasters[0]
        try:
            query = msgspec.convert(dict(request.query), kind, strict=False)
            level = method.levels[-1] if query.level is None else query.level
            check_choice("level", level, method.levels)
            check_choice("model", model := query.model or usual, method.forecasters)
        except msgspec.ValidationError as error:
            raise _refusal(web.HTTPBadRequest, f"{error}; see docs/http.md") from None
        except RiskmonError as error:
            raise _refusal(web.HTTPBadRequest, str(error)) from None
        return query, Selection(method, level, model)


async def _file(request: web.Request) -> web.FileResponse:
    path = _FILES.get(request.match_info.get("name", "index.html"))
    if path is None or path.suffix not in _TYPES:
        raise web.HTTPNotFound
    kind = f"{_TYPES[path.suffix]}; charset=utf-8"
    return web.FileResponse(path, headers=_HEADERS | {"Content-Type": kind})


def _answer(selection: Selection, fields: Mapping[str, object]) -> web.Response:
    body = encode(
        {"schema": SCHEMA_VERSION, "level": selection.level, "model": selection.model, **fields}
    )
    return web.Response(body=body, content_type="application/json", headers=_HEADERS)


def _refusal(kind: type[web.HTTPError], reason: str) -> web.HTTPError:
    text = encode({"error": reason}).decode()
    return kind(text=text, content_type="application/json", headers=_HEADERS)
