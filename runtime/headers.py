"""Reading a Kafka message's headers, whoever wrote them."""

from operator import methodcaller
from typing import Any, Final

from confluent_kafka import Message

_headers: Final = methodcaller("headers")
"""For a header name that is not UTF-8, confluent-kafka sets an error and yet returns a list with a null pointer in it.
Called this way, that raises SystemError. A direct call, once the interpreter has specialised it, crashes the process.
"""


def headers_of(message: Message) -> Any:
    """Pairs of name and value; none if a name is not UTF-8."""
    try:
        return _headers(message) or ()
    except (SystemError, UnicodeDecodeError):
        message.set_headers([])  # it would give the broken list to the next caller
        return ()
