"""The calls: their pages and their routes."""

from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import FileResponse

from humline.web.charts import day_bars, wait_seconds
from humline.web.desk import AtDesk, Desk
from humline.web.hum import Top, answer_to
from humline.web.rendering import PAGE_ROWS, Limit, Offset, page
from ivr import ServiceError
from ivr.records.call_log import CallRecord, caller_parts
from ivr.records.summary import summarise
from ivr.supervisor.status import ask_health

router = APIRouter()


@router.get("/calls", include_in_schema=False)
def calls_page(
    desk: AtDesk, request: Request, days: Annotated[int, Query(ge=1, le=90)] = 14, offset: Offset = 0
) -> Response:
    dates = [str(datetime.now(UTC).date() - timedelta(n)) for n in reversed(range(days))]
    with desk.calls() as log:
        (records, total), summary = log.latest(PAGE_ROWS, offset), summarise(log.finished(dates[0]))
    calls = [(record, _who(record)) for record in records]
    figures = {"summary": summary, "bars": day_bars(dates, summary.days), "waits": wait_seconds(summary.waits_ms)}
    return page(
        request, "calls", 200, calls=calls, total=total, offset=offset, days=days, health=health(desk), **figures
    )


@router.get("/calls/{call_id}", include_in_schema=False)
def call_page(desk: AtDesk, request: Request, call_id: str) -> Response:
    call = _call(desk, call_id)
    with desk.calls() as log:
        kept = [n for n in range(1, call.attempts + 1) if log.hum_path(call.call_id, n).exists()]
    return page(request, "call", call=call, kept=kept, who=_who(call))


@router.get("/api/health")
def health(desk: AtDesk) -> dict[str, Any]:
    """Of the service that answers calls, as `humline status` gives it; or `{"status": "stopped"}`."""
    try:
        return ask_health(desk.settings.data, desk.settings.monitor.listen)
    except ServiceError:
        return {"status": "stopped"}


@router.get("/api/calls")
def list_calls(desk: AtDesk, limit: Limit = PAGE_ROWS, offset: Offset = 0) -> dict[str, Any]:
    """Newest first."""
    with desk.calls() as log:
        records, total = log.latest(limit, offset)
    return {"calls": list(map(asdict, records)), "total": total}


@router.delete("/api/calls")
def erase_caller(desk: AtDesk, caller: Annotated[str, Query(min_length=1)]) -> dict[str, int]:
    """Erase the records and the hums of one whole number or SIP address."""
    with desk.calls() as log:
        calls = log.calls_from(caller)
        return {"calls": len(calls), "hums": log.erase(calls)}


@router.get("/api/calls/{call_id}")
def show_call(desk: AtDesk, call_id: str) -> dict[str, Any]:
    return asdict(_call(desk, call_id))


@router.get("/api/calls/{call_id}/hums/{attempt}", response_class=Response)
def replay_hum(desk: AtDesk, call_id: str, attempt: int) -> Response:
    """As WAV, where hums are kept. Attempts count from 1."""
    return FileResponse(_hum(desk, call_id, attempt), media_type="audio/wav")


@router.post("/api/calls/{call_id}/hums/{attempt}/search")
def search_again(desk: AtDesk, call_id: str, attempt: int, top: Top = 5, picture: bool = False) -> Response:
    """Against the catalog as it is now."""
    with desk.searches:
        return answer_to(desk, _hum(desk, call_id, attempt), top, picture)


def _who(call: CallRecord) -> str:
    user = caller_parts(call.caller)[0]
    return "+" * (f":+{user}" in call.caller) + user


def _call(desk: Desk, call_id: str) -> CallRecord:
    with desk.calls() as log:
        if call := log.call(call_id):
            return call
    raise HTTPException(404, "there is no such call; it may have been erased")


def _hum(desk: Desk, call_id: str, attempt: int) -> Path:
    call = _call(desk, call_id)
    with desk.calls() as log:
        if 1 <= attempt <= call.attempts and (path := log.hum_path(call.call_id, attempt)).exists():
            return path
    raise HTTPException(404, "that hum was not kept, or has expired; see hums.keep")
