"""Fetching the photos and clips of a driver assistance alarm (T/JSATL 12, 4.5 and 4.6)."""

from decoders.jt808.messages.codes import codes
from decoders.jt808.messages.labels import TERMINAL_ID, Label, any_province
from decoders.jt808.messages.message import Message
from decoders.layout import U8, U16, U32, Except, Field, List, Record, Reserved, Text

_ALARM_NUMBER = Field("alarm_number", Text(32, or_hex=True), "The platform's name for the alarm.")
_NAME = Field("name", Text(prefix=U8), "The file's name, which the terminal chooses.")
_SIZE = Field("size", U32, "The file's size.", "B")
_KIND = Field(
    "kind",
    codes("photo", "audio", "video", "text", "other"),
    "The kind of file. In Guangdong, other is a picture of a face, and 5 is any other file.",
    default="photo",
)
_FILE = Record("Attachment", "A file that belongs to an alarm.", _NAME, _SIZE)
_GAP = Record(
    "AttachmentGap",
    "A run of bytes that has not arrived.",
    Field("offset", U32, "Where it starts in the file.", "B"),
    Field("length", U32, "How long it is.", "B"),
)

MESSAGES = (
    Message(
        0x9208,
        "upload_attachments",
        "Upload the files of a driver assistance alarm to an attachment server.",
        Field("host", Text(prefix=U8), "The attachment server."),
        Field("tcp_port", U16, "Its TCP port."),
        Field("udp_port", U16, "Its UDP port; 0 is none.", default=0),
        Label(),
        _ALARM_NUMBER,
        Reserved(16),
        forms=any_province,
    ),
    Message(
        0x1210,
        "attachment_list",
        "The files of an alarm that the terminal is about to upload.",
        Except("heilongjiang", Field("sender_id", TERMINAL_ID, "The terminal that uploads.", or_else="terminal_id")),
        Label(),
        _ALARM_NUMBER,
        Field("attempt", codes("first", "resumed"), "Whether an earlier upload was broken off.", default="first"),
        Field("files", List(_FILE, U8), "The files."),
        forms=any_province,
    ),
    Message(0x1211, "attachment_start", "The packets of this file follow.", _NAME, _KIND, _SIZE),
    Message(0x1212, "attachment_end", "All packets of this file have been sent.", _NAME, _KIND, _SIZE),
    Message(
        0x9212,
        "attachment_reply",
        "Confirm an alarm's file, or ask for the bytes that are missing.",
        _NAME,
        _KIND,
        Field("result", codes("whole", "gaps"), "Whether the file has arrived.", default="whole"),
        Field("gaps", List(_GAP, U8), "What to send again.", default=()),
    ),
)
