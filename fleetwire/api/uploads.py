"""Bodies of the import routes, which are too large to read as other bodies are."""

import io
from http import HTTPStatus
from itertools import islice
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool

from fleetwire.api.errors import Invalid
from fleetwire.api.gateway import Json
from fleetwire.files import MAX_FILE_BYTES, TOO_LARGE
from fleetwire.files.device_list import MAX_DEVICES
from runtime.json_stream import JsonStream
from runtime.text import open_text


def _documented(media_type: str, schema: Json) -> Json:
    return {"requestBody": {"required": True, "content": {media_type: {"schema": schema}}}}


FILE_BODY = _documented("application/octet-stream", {"type": "string", "format": "binary"})
DEVICES_BODY = _documented("application/json", {"type": "array", "items": {"type": "object"}})


async def _file(request: Request) -> bytes:
    body = io.BytesIO()
    async for chunk in request.stream():
        body.write(chunk)
        if body.tell() > MAX_FILE_BYTES:
            raise HTTPException(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, TOO_LARGE)
    return body.getvalue()


async def _devices(request: Request) -> list[Json]:
    body = io.BytesIO()
    async for chunk in request.stream():
        body.write(chunk)
    return await run_in_threadpool(_objects, body.getvalue())


def _objects(body: bytes) -> list[Json]:
    """The objects of a JSON array. Reading stops at one more than `MAX_DEVICES`."""
    try:
        stream = JsonStream(open_text(body, "utf-8"))
        if stream.peek() == "[":
            items = [item for _, item in islice(stream.items(), MAX_DEVICES + 1)]
            if all(isinstance(item, dict) for item in items):
                return items
    except ValueError as error:
        raise Invalid(f"the body is not JSON that can be read: {error}") from None
    raise Invalid("the body must be a JSON array of objects, one for each device")


File = Annotated[bytes, Depends(_file)]
DeviceArray = Annotated[list[Json], Depends(_devices)]
Encoding = Annotated[str | None, Query(description="The file's code page, if it is neither Unicode nor GBK.")]
