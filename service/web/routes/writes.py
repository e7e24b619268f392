"""Writing over HTTP: readings, and the data clock."""

import re
from typing import Any

from fastapi import APIRouter, HTTPException, Request
from pydantic import ValidationError

from isobit.estimator.errors import InputError
from isobit.estimator.times import iso
from isobit.service import limits
from isobit.service.web import batches, models, uploads
from isobit.service.web.routes.parameters import SITE, Live, read_time
from isobit.service.web.wire import Json

router = APIRouter(prefix=SITE, tags=["write"])
_TABLE_TYPES = re.compile("csv|tab-separated|ndjson|jsonl|json-lines|spreadsheet|excel")
_JSON_START = re.compile(rb"(\xef\xbb\xbf)?\s*([\[{]|$)")


def _body(content: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": content}}


_READING = models.Reading.model_json_schema()
_READINGS = {
    "application/json": {
        "schema": {"anyOf": [_READING, {"type": "array", "items": _READING}]},
        "example": _READING["examples"],
    },
    "text/csv": {"schema": {"type": "string"}, "example": "time,sensor,value\n2026-03-01T12:00:00Z,s01,1\n"},
}


@router.post("/readings", response_model=models.Reply, openapi_extra=_body(_READINGS))
async def send_readings(live: Live, request: Request) -> Json:
    """Store one reading, an array or a table. The websocket /feed takes the same JSON, and binary frames."""
    media_type = request.headers.get("content-type", "").lower()

    def reader(body: bytes) -> batches.Reader:
        is_json = not _TABLE_TYPES.search(media_type) and ("json" in media_type or _JSON_START.match(body))
        return batches.from_json if is_json else batches.from_table

    async def parse(upload: uploads.Upload) -> batches.Parsed:
        if upload.is_large:
            return await upload.in_turn(lambda body: reader(body)(live.site, body, limits.BODY_READINGS))
        body = upload.read()
        return await batches.parse(reader(body), live.site, body, limits.BODY_READINGS)

    async with uploads.received(request) as upload:
        parsed = await parse(upload)
        if parsed.rejected and await live.has_new_edits():
            parsed = await parse(upload)
    parsed = parsed.limited_to(live.site, request.scope["sensors"]())
    return Json(await parsed.reply(live, await live.submit(parsed.batch)))


@router.post(
    "/advance",
    openapi_extra=_body({"application/json": {"schema": models.Advance.model_json_schema()}}),
)
async def advance(live: Live, request: Request) -> models.Advanced:
    """On the data clock: close every step up to a time. On either, `undo` reopens the steps after it."""
    try:
        # Not left to FastAPI, which would refuse the content type that a plain `curl -d` sends.
        wanted = models.Advance.model_validate_json(await request.body())
    except ValidationError:
        wanted = None
    if live.options.clock != "data" and not (wanted and wanted.undo):
        raise HTTPException(409, "steps close by themselves on the wall clock; /advance needs --clock data")
    if wanted is None:
        raise InputError('the body must be {"time": …}, in ISO 8601 or Unix seconds')
    await live.advance(read_time(live, "time", wanted.time), wanted.undo)
    return models.Advanced(time=iso(live.broadcast.time) if live.broadcast.latest else None)
