"""Photos, audio and video (8.41 to 8.48)."""

from collections.abc import Sequence

from decoders.jt808.messages.codes import codes
from decoders.jt808.messages.location import BASIC_BYTES, BASIC_LOCATION, TIME_OFFSET, has_location_at, has_time_at
from decoders.jt808.messages.message import REPLY_SERIAL, Message, Reply, any_form
from decoders.layout import (
    U8,
    U16,
    U32,
    BcdTime,
    Bytes,
    Code,
    Derived,
    Field,
    List,
    Maybe,
    Only,
    PerEdition,
    Record,
    Switch,
    When,
    one_of,
)
from decoders.layout.numbers import Prefix

HEAD_BYTES = 8
"""Of an upload, before its location."""
DRAFT_HEAD_BYTES = 16
"""The draft adds the packet count and the packet's number."""
MAX_RESEND_IDS = 125
SIGNATURES = {
    b"\xff\xd8\xff": "image/jpeg",
    b"\x89PNG": "image/png",
    b"II*\0": "image/tiff",
    b"MM\0*": "image/tiff",
    b"RIFF": "audio/wav",
    b"ID3": "audio/mpeg",
    b"#!AMR": "audio/amr",
    b"\x30\x26\xb2\x75": "video/x-ms-wmv",
}

_TRIGGERS = codes(
    "command", "timer", "robbery", "crash", "door_opened", "door_closed", "door_closed_and_moving", "distance"
)
_MEDIA_ID = Field("media_id", U32, "The terminal's id for the file.")
_KIND = Field("kind", codes("photo", "audio", "video"), "The kind of file.", default="photo")
_TRIGGER = Field("trigger", _TRIGGERS, "What made the terminal record.", default="command")
_CHANNEL = Field("channel", U8, "The camera or microphone, from 1.", default=1)
_FORMAT = Field("format", codes("jpeg", "tiff", "mp3", "wav", "wmv"), "The file's format.", default="jpeg")
_FILE = (_MEDIA_ID, _KIND, _FORMAT, _TRIGGER, _CHANNEL)
_LOCATION = Field("location", BASIC_LOCATION, "Where the recording began.")
_SEARCH = (
    _KIND,
    Field("channel", U8, "The camera or microphone; 0 is all.", default=0),
    _TRIGGER,
    Field("start", BcdTime(), "The earliest time; without both times, any.", default=None),
    Field("end", BcdTime(), "The latest time.", default=None),
)
_STORED_FILE = Record(
    "StoredFile", "A file that the terminal holds.", Only("2013 2019", _MEDIA_ID), _KIND, _CHANNEL, _TRIGGER, _LOCATION
)
_SAVE = Field("save", Switch(), "Keep it on the terminal instead of uploading it.", default=False)
_DELETE = Field("delete", Switch(), "Delete it from the terminal afterwards.", default=False)
_SIZES = ("lowest", "320x240", "640x480", "800x600", "1024x768", "176x144", "352x288", "704x288", "704x576")
_RESOLUTION = Code(U8, dict(enumerate(_SIZES)) | {0xFF: "highest"})
_MISSING = Field(
    "packets", List(U16, U8), "The missing sub-packets, counted from 1; none when the file is whole.", default=()
)


def _upload_forms(body: bytes, edition: str) -> Sequence[str]:
    """The file starts at byte 8 in 2011, at 16 in the draft, and at 36 after the location of later editions."""
    later = "2019" if edition == "2019" else "2013"
    signatures = tuple(SIGNATURES)
    if body.startswith(signatures, 8):
        return ("2011",)
    first_of = int.from_bytes(body[8:12]) if body.startswith(b"\0\0\0\1", 12) and edition != "2019" else 0
    if first_of and body.startswith(signatures, DRAFT_HEAD_BYTES):
        return ("draft",)
    if first_of and body.startswith(signatures, DRAFT_HEAD_BYTES + BASIC_BYTES):
        return ("draft+located",)  # 7.9.2 puts a location before the file, and table 66 does not
    if has_time_at(body, HEAD_BYTES + TIME_OFFSET) or body.startswith(signatures, 36):
        return (later,)
    if first_of > 1 or (first_of and edition == "draft"):
        return ("draft+located",) if has_location_at(body, DRAFT_HEAD_BYTES) else ("draft",)
    return ("draft",) if body.startswith(signatures, DRAFT_HEAD_BYTES) else (edition, "2011")


MESSAGES = (
    Message(0x0800, "media_event", "The terminal has recorded a file.", *_FILE),
    Message(
        0x0801,
        "media_upload",
        "A photo, audio or video file.",
        *_FILE,
        Only(
            "draft",
            Field("packet_count", U32, "How many packets the file takes.", default=1),
            Field("packet_id", U32, "This packet, counted from 1.", default=1),
        ),
        Only("2013 2019 located", _LOCATION),
        Maybe(Field("data", Bytes(), "The file, when encoding. Null when decoded: it goes to the media store.")),
        Derived("size", U32, "The file's size.", "B"),
        forms=_upload_forms,
    ),
    Message(
        0x8800,
        "media_reply",
        "Confirm a file, or ask for its missing sub-packets.",
        Only("draft", REPLY_SERIAL),
        _MEDIA_ID,
        Only("draft 2011", _MISSING),
        Only("2013 2019", Maybe(_MISSING)),
        forms=any_form,
    ),
    Message(
        0x8801,
        "take_photo",
        "Take photos or record video now.",
        _CHANNEL,
        Field("count", U16, "How many photos; 0 stops, and 65535 records video.", default=1),
        Field("interval_s", U16, "Between photos, or the video's length; 0 is the least, or no end.", "s", default=0),
        _SAVE,
        Field("resolution", _RESOLUTION, "Lowest and highest are only in the 2019 edition.", default="640x480"),
        Field("quality", U8, "From 1, the best, to 10.", default=5),
        Field("brightness", U8, "From 0 to 255.", default=128),
        Field("contrast", U8, "From 0 to 127.", default=64),
        Field("saturation", U8, "From 0 to 127.", default=64),
        Field("chroma", U8, "From 0 to 255.", default=128),
        reply=Reply(0x0805, optional=True),
    ),
    Message(
        0x0805,
        "photo_reply",
        "How taking photos went.",
        REPLY_SERIAL,
        Field("result", codes("success", "failure", "no_such_channel"), "How it went.", default="success"),
        When(one_of("result", "success"), Maybe(Field("media_ids", List(U32, U16), "The files that were made."))),
    ),
    Message(0x8802, "search_media", "List stored files.", *_SEARCH, reply=Reply(0x0802)),
    Message(
        0x0802,
        "media_list",
        "The stored files that were found.",
        REPLY_SERIAL,
        Field("files", List(_STORED_FILE, PerEdition[Prefix](U16, {"draft": (U16, U16)})), "The files."),
        forms=lambda body, edition: (edition, "2013", "2011", "draft"),
    ),
    Message(0x8803, "upload_media", "Upload the stored files that match.", *_SEARCH, _DELETE),
    Message(
        0x8804,
        "record_audio",
        "Start or stop recording audio.",
        Field("command", codes("stop", "start"), "What to do.", default="start"),
        Field("duration_s", U16, "How long to record; 0 has no end.", "s", default=10),
        _SAVE,
        Field("sample_rate", codes("8_khz", "11_khz", "23_khz", "32_khz"), "The sample rate.", default="8_khz"),
    ),
    Message(0x8805, "upload_one_media", "Upload one stored file.", _MEDIA_ID, _DELETE),
)
