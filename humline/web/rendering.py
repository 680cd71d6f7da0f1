"""Pages from templates, in which every value is escaped, and refusals for people or for programs."""

from collections.abc import Mapping
from typing import Annotated

from fastapi import Query, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse
from jinja2 import Environment, PackageLoader

from humline.output import clock, counted
from midi_library.text import printable

PAGE_ROWS = 50
Limit = Annotated[int, Query(ge=0, le=1000)]
Offset = Annotated[int, Query(ge=0, le=10**12)]
_templates = Environment(
    loader=PackageLoader("humline.web"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    finalize=lambda value: printable(value) if type(value) is str else "" if value is None else value,
)
_templates.filters |= {"clock": lambda seconds: clock(seconds).partition(".")[0], "counted": counted}


def page(request: Request, name: str, status: int = 200, **values: object) -> HTMLResponse:
    frame = {"path": request.scope["path"], "is_signed_in": "humline_session" in request.cookies, "rows": PAGE_ROWS}
    return HTMLResponse(_templates.get_template(f"{name}.html").render(frame | values), status)


def is_for_programs(request: Request) -> bool:
    return bool(request.scope["path"].startswith(("/api", "/openapi.json")))


def refusal(request: Request, status: int, reason: str, headers: Mapping[str, str] | None = None) -> Response:
    if is_for_programs(request) or "text/html" not in request.headers.get("accept", ""):
        return JSONResponse({"reason": printable(reason)}, status, headers)
    return page(request, "refusal", status, reason=reason)
