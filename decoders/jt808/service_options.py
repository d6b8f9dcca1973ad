"""Options whose values have parts: the media server, the information services and the list of drivers."""

import re
from typing import Annotated, Any, NamedTuple

import orjson
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

MAX_DRIVERS = 200_000
MAX_NEWS_BYTES = 16_000
_SERVER = re.compile(r"(?:(?P<scheme>tcp|udp)://)?(?:\[(?P<v6>[\da-f:.]+)\]|(?P<host>[\w.-]{1,253})):(?P<port>\d{1,5})")


class Server(NamedTuple):
    host: str
    tcp_port: int
    udp_port: int


def parse_server(text: str) -> Server:
    match = _SERVER.fullmatch(text.strip().lower())
    if not match or not text.isascii() or not 0 < (port := int(match["port"])) <= 0xFFFF:
        raise ValueError("write host:port, or udp://host:port")
    host = match["host"] or match["v6"]
    return Server(host, 0, port) if match["scheme"] == "udp" else Server(host, port, 0)


def _check_server(text: str) -> str:
    if text:
        parse_server(text)
    return text


def _check_news(text: str) -> str:
    try:
        size = len(text.encode("gbk"))
    except UnicodeEncodeError as error:
        raise ValueError(f"{text[error.start]!r} cannot be written in GBK") from None
    if size > MAX_NEWS_BYTES:
        raise ValueError(f"the text takes {size} bytes; the limit is {MAX_NEWS_BYTES}")
    return text


class InformationService(BaseModel):
    """What a driver gets after subscribing to an entry of the terminal's menu (7.4.4)."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    kind: int = Field(ge=0, le=255)
    text: Annotated[str, AfterValidator(_check_news)]
    every_s: float = Field(3600, ge=1, le=366 * 86_400)


def _services(value: object) -> object:
    if isinstance(value, str):
        try:
            value = orjson.loads(value.strip() or "[]")
        except orjson.JSONDecodeError:
            raise ValueError('write JSON such as [{"kind": 1, "text": "Rain", "every_s": 3600}]') from None
    return [value] if isinstance(value, dict) else value


def _distinct(services: tuple[InformationService, ...]) -> tuple[InformationService, ...]:
    if len({service.kind for service in services}) < len(services):
        raise ValueError("two services have the same kind")
    return services


class _CheckedDrivers(frozenset[str]):
    """Devices with options of their own share the fleet's list, instead of each checking and keeping a copy."""


def _drivers(value: Any) -> frozenset[str]:
    if isinstance(value, _CheckedDrivers):
        return value
    numbers = re.findall(r"[^\s,;，；、\[\]\"'\ufeff]+", str(value)) if isinstance(value, str | int) else value
    if not isinstance(numbers, list | tuple | set | frozenset) or any(type(each) not in (str, int) for each in numbers):
        raise ValueError("write a list of the numbers of permits or identity cards, as text")
    if len(numbers) > MAX_DRIVERS:
        raise ValueError(f"it lists {len(numbers)} drivers; the limit is {MAX_DRIVERS}")
    return _CheckedDrivers(filter(None, (str(each).strip().upper() for each in numbers)))


ServerAddress = Annotated[str, AfterValidator(_check_server)]
InformationServices = Annotated[tuple[InformationService, ...], BeforeValidator(_services), AfterValidator(_distinct)]
Drivers = Annotated[frozenset[str], PlainValidator(_drivers, json_schema_input_type=list[str])]
