"""Failures that become HTTP answers. Each body is `{"detail": <the cause>}`."""

from collections.abc import Sequence
from http import HTTPStatus
from typing import Any

from fastapi import HTTPException

MAX_FAULTS = 50


class Unavailable(HTTPException):
    def __init__(self, cause: str) -> None:
        super().__init__(HTTPStatus.SERVICE_UNAVAILABLE, cause, {"Retry-After": "5"})


class Forbidden(HTTPException):
    def __init__(self, cause: str) -> None:
        super().__init__(HTTPStatus.FORBIDDEN, cause)


class NotFound(HTTPException):
    def __init__(self, cause: str) -> None:
        super().__init__(HTTPStatus.NOT_FOUND, cause)


class Conflict(HTTPException):
    def __init__(self, cause: str) -> None:
        super().__init__(HTTPStatus.CONFLICT, cause)


class Invalid(HTTPException):
    """`faults` are the items of a bulk request that are at fault, by their index."""

    def __init__(self, cause: str, faults: Sequence[tuple[int, str]] = ()) -> None:
        super().__init__(HTTPStatus.UNPROCESSABLE_ENTITY, cause)
        self.faults: list[dict[str, Any]] = [{"index": index, "cause": fault} for index, fault in faults[:MAX_FAULTS]]
