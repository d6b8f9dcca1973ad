"""Lists are JSON arrays. The Link header leads to further pages."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

import orjson
from fastapi import Request, Response


def link(request: Request, relation: str, **changes: str | None) -> str:
    query = {name: value for name, value in (dict(request.query_params) | changes).items() if value is not None}
    return f'<{request.scope["raw_path"].decode()}?{urlencode(query)}>; rel="{relation}"'


def listing(body: Any, *links: str | None, headers: Mapping[str, str] | None = None) -> Response:
    """A JSON response with its Link header. It skips FastAPI's encoder, which is slow on a large answer."""
    response = Response(orjson.dumps(body), media_type="application/json", headers=headers)
    if any(links):
        response.headers["Link"] = ", ".join(filter(None, links))
    return response
