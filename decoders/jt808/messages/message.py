"""A message: its id, its fields and how to tell its editions apart."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

from decoders.jt808.messages.vendor import VENDOR
from decoders.layout import U8, U16, Derived, Field, LayoutError, List, Member, Record, Rest, Text
from decoders.protocol import FrameError

Forms = Callable[[bytes, str], Sequence[str]]
"""The editions to try for a body, best first, given the one that the header or the options suggest."""

UNREAD = Rest("unread", "Bytes after the last field that could be read.")
REPLY_SERIAL = Field("reply_serial", U16, "The serial number of the message that this answers.")
ENVELOPE = (
    Derived("edition", Text(), "The layout that fitted: draft, 2011, 2013 or 2019, with any variant after a plus."),
    Derived("version", U8, "The protocol version in the header of 2019; null under the older header."),
    Derived("quirks", List(Text()), "Faults that were tolerated: wrong_length, stray_version_bit."),
    VENDOR,
)


def any_form(body: bytes, edition: str) -> Sequence[str]:
    """Every edition to try, since terminals mix them."""
    return ("2019", "2013") if edition == "2019" else (edition, "2013", "draft", "2019")


def one_form(body: bytes, edition: str) -> Sequence[str]:
    return (edition,)


@dataclass(frozen=True)
class Reply:
    """The terminal's message that answers a command, where 0x0001 is not all."""

    message_id: int
    optional: bool = False
    """Some terminals send 0x0001 in its place."""
    wait_s: int = 0
    """How long after 0x0001 it may come, if it reports on a long job. Other commands are sent meanwhile."""


class Message:
    def __init__(
        self,
        message_id: int,
        name: str,
        doc: str,
        *members: Member,
        forms: Forms = one_form,
        reply: Reply | None = None,
    ) -> None:
        self.id = message_id
        self.name = name
        self.reply = reply
        self._forms = forms
        record_name = name.title().replace("_", "")
        self.fields = Record(record_name, doc, *members)
        """What a command takes."""
        self.record = Record(record_name, doc, *members, UNREAD, *ENVELOPE)
        """What is published."""

    def read(self, data: bytes, edition: str, zone: tzinfo) -> dict[str, Any]:
        """The first form that uses every byte, or else the first that fits at all."""
        fitting = fault = None
        for form in self._forms(data, edition):
            try:
                body = self.record.reader(form)(data, zone)
            except LayoutError as error:
                fault = fault or str(error)
                continue
            body["edition"] = form
            if "unread" not in body:
                return body
            fitting = fitting or body
        if fitting is None:
            raise FrameError(f"{self.name} (0x{self.id:04x}) cannot be read: {fault}")
        return fitting
