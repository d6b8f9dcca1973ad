"""Structured logs. Pass facts in `extra`: they are quoted, so a device's text cannot forge a line."""

import logging
from typing import Any

import orjson

from runtime.settings import Settings
from schemas.jsonform import iso_time

REPEAT_SECONDS = 10

_BUILT_IN = set(vars(logging.makeLogRecord({}))) | {"message", "asctime", "color_message"}
_CHATTY_LIBRARIES = ("aiokafka", "faust", "mode", "httpx", "httpcore", "uvicorn", "websockets", "aiohttp", "aioftp")


def _quote(value: Any) -> str:
    try:
        return orjson.dumps(value, default=str).decode()
    except TypeError:  # a lone surrogate, or a number beyond 64 bits
        return orjson.dumps(ascii(value)).decode()


class _Formatter(logging.Formatter):
    def __init__(self, role: str, as_json: bool) -> None:
        super().__init__()
        self._role = role
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time, level = iso_time(int(record.created * 1000)), record.levelname.lower()
        facts = {name: value for name, value in vars(record).items() if name not in _BUILT_IN}
        trace = self.formatException(record.exc_info) if record.exc_info else None
        if self._as_json:
            entry = {"time": time, "level": level, "role": self._role, "logger": record.name}
            entry |= {"message": record.getMessage()} | facts | ({"exception": trace} if trace else {})
            return "{" + ",".join(f"{_quote(name)}:{_quote(value)}" for name, value in entry.items()) + "}"
        words = [time, level, self._role, _quote(record.getMessage())[1:-1]]
        words += [f"{name}={_quote(value)}" for name, value in facts.items()]
        return " ".join(words) + (f"\n{trace}" if trace else "")


class _Repeats(logging.Filter):
    """While a broker is away, the Kafka clients say so many times a second."""

    def __init__(self) -> None:
        super().__init__()
        self._quiet_until: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith(("kafka", "aiokafka")) or record.levelno < logging.WARNING:
            return True
        if "Coordinator load in progress" in record.getMessage():  # a new broker's answer to every first producer
            return False
        place = record.pathname, record.lineno
        if record.created < self._quiet_until.get(place, 0):
            return False
        self._quiet_until[place] = record.created + REPEAT_SECONDS
        return True


def setup_logging(settings: Settings, role: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(role, settings.log_format == "json"))
    handler.addFilter(_Repeats())
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler], force=True)
    if settings.log_level == "info":
        for name in _CHATTY_LIBRARIES:
            logging.getLogger(name).setLevel(logging.WARNING)
