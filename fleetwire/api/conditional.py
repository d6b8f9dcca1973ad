"""Large answers that clients ask for again and again."""

import gzip
import hashlib
import re
from http import HTTPStatus

from fastapi import Request, Response

_ACCEPTS_GZIP = re.compile(r"\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))", re.IGNORECASE)
_FASTEST = 1


def unless_unchanged(request: Request, response: Response) -> Response:
    """304 if the client has this answer already, and else the answer, compressed if the client allows.

    The ETag is a hash of what this caller is sent, so it is the same on every replica and tells nothing of the rest.
    """
    digest = hashlib.sha256(response.body)
    digest.update(response.headers.get("X-Total-Count", "").encode())
    tag = f'"{digest.hexdigest()[:32]}"'
    headers = {"ETag": f"W/{tag}", "Vary": "Accept-Encoding, Authorization"}  # weak, since it ignores the compression
    held = {each.strip().removeprefix("W/") for each in request.headers.get("If-None-Match", "").split(",")}
    if held & {tag, "*"}:
        return Response(status_code=HTTPStatus.NOT_MODIFIED, headers=headers)
    if _ACCEPTS_GZIP.search(request.headers.get("Accept-Encoding", "")):
        response.body = gzip.compress(response.body, _FASTEST, mtime=0)
        headers |= {"Content-Encoding": "gzip", "Content-Length": str(len(response.body))}
    response.headers.update(headers)
    return response
