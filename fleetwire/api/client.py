"""The HTTP API as the operator's tools call it."""

from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

import httpx
import orjson
from pydantic import Field

from runtime.endpoints import find_local
from runtime.errors import SetupError
from runtime.settings import Settings

CONNECT_SECONDS = 10
ANSWER_SECONDS = 300
"""A large import is checked and written within one request."""


class ClientSettings(Settings):
    api: str | None = Field(None, description="URL of the API, with FLEETWIRE_TOKEN; without it, the local `up`.")


class ApiError(SetupError):
    """The API refused a request. `faults` name the items of a bulk request by their index."""

    def __init__(self, response: httpx.Response) -> None:
        try:
            body = dict(response.json())
        except (ValueError, TypeError):
            body = {}
        self.status = response.status_code
        self.faults: list[dict[str, Any]] = body.get("faults", [])
        cause = body.get("detail") or f"{response.url} answered {self.status} {response.reason_phrase}"
        super().__init__("the API refused the token; check FLEETWIRE_TOKEN" if self.status == 401 else cause)


class Unreachable(SetupError):
    pass


def path(*parts: str) -> str:
    """Each part stays one segment, whatever it holds."""
    return "/api/" + "/".join(
        quote(part.encode(errors="surrogateescape"), safe="").replace(".", "%2E") for part in parts
    )


class Client:
    def __init__(self, settings: ClientSettings) -> None:
        self._url, token = _locate(settings)
        try:
            self._http = httpx.Client(
                base_url=self._url,
                headers={b"Authorization": f"Bearer {token}".encode(), b"Content-Type": b"application/json"},
                timeout=httpx.Timeout(ANSWER_SECONDS, connect=CONNECT_SECONDS),
                trust_env=settings.api is not None,  # a proxy cannot reach the local `up`
            )
        except httpx.InvalidURL as error:
            raise SetupError(f"--api {self._url} is not a URL: {error}") from None

    def call(self, method: str, url: str, body: Any = None, **query: Any) -> Any:
        return self._request(method, url, body, query)[0]

    def pages(self, url: str | None, **query: Any) -> Iterator[Any]:
        while url:
            page, url = self._request("GET", url, None, query)
            query = {}
            yield page

    def _request(self, method: str, url: str, body: Any, query: dict[str, Any]) -> tuple[Any, str | None]:
        params = {name: value for name, value in query.items() if value is not None}
        try:
            content = body if isinstance(body, bytes | None) else orjson.dumps(body)
            response = self._http.request(method, url, content=content, params=params or None)
            if not response.is_success:
                raise ApiError(response)
            return orjson.loads(response.content or b"null"), response.links.get("next", {}).get("url")
        except httpx.HTTPError as error:
            raise Unreachable(f"cannot reach the API at {self._url}: {error}") from None
        except orjson.JSONEncodeError as error:
            raise SetupError(f"this cannot be sent as JSON: {error}") from None
        except orjson.JSONDecodeError:
            raise SetupError(f"{self._url} does not answer as the Fleetwire API does; check --api") from None


def _locate(settings: ClientSettings) -> tuple[str, str]:
    if settings.api is None:
        try:
            local = find_local(settings)
        except SetupError:
            raise SetupError(
                f"no gateway is running from {settings.data_dir}: start `fleetwire up`, name its folder with "
                "--data-dir, or name an API with --api (FLEETWIRE_API) and FLEETWIRE_TOKEN"
            ) from None
        return local.api, local.token
    if settings.token is None:
        raise SetupError("--api needs the API's token in FLEETWIRE_TOKEN")
    return (
        settings.api if "://" in settings.api else f"http://{settings.api}",
        settings.token.get_secret_value().strip(),
    )
