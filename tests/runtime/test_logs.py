import json
import logging

import pytest

from runtime.logs import setup_logging
from runtime.settings import Settings

FORGERY = 'x"\n{"level":"error"}\x1b[31m'


@pytest.fixture(autouse=True)
def restore_logging():
    handlers, level = logging.root.handlers[:], logging.root.level
    yield
    logging.root.handlers, logging.root.level = handlers, level


def test_a_json_line_keeps_a_devices_text_as_text(capsys):
    setup_logging(Settings(), "worker")
    logging.getLogger("test").info("seen", extra={"plate": FORGERY})
    (line,) = capsys.readouterr().err.splitlines()
    assert json.loads(line).items() >= {"role": "worker", "level": "info", "message": "seen", "plate": FORGERY}.items()


def test_a_text_line_cannot_be_forged(capsys):
    setup_logging(Settings(log_format="text"), "worker")
    logging.getLogger("test").info(FORGERY, extra={"plate": FORGERY})
    (line,) = capsys.readouterr().err.splitlines()
    assert "\x1b" not in line


def test_a_kafka_client_does_not_flood_the_log(capsys):
    setup_logging(Settings(), "worker")
    for name in ("kafka", "aiokafka.cluster", "ours"):
        for attempt in range(3):
            logging.getLogger(name).error("away %d", attempt, stacklevel=1 if name == "kafka" else 2)
    loggers = [json.loads(line)["logger"] for line in capsys.readouterr().err.splitlines()]
    assert loggers == ["kafka", "aiokafka.cluster", "ours", "ours", "ours"]
