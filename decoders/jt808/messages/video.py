"""The signalling of the video standard JT/T 1078. The streams themselves go to a media server."""

from typing import Annotated, Any

import pydantic

from decoders.jt808.messages.codes import bits, codes
from decoders.jt808.messages.extras import VIDEO_ALARMS
from decoders.jt808.messages.location import ALARMS
from decoders.jt808.messages.message import REPLY_SERIAL, Message, Reply
from decoders.layout import U8, U16, U32, BcdTime, Code, Field, Flags, LayoutError, List, Output, Record, Switch, Text

LIST_WAIT_S = 120
UPLOAD_WAIT_S = 3600


class _Password(Text):
    def annotation(self) -> Any:
        return Annotated[str, pydantic.Field(json_schema_extra={"format": "password"})]

    def to_bytes(self, value: str, size: int | None, output: Output) -> bytes:
        try:
            return super().to_bytes(value, size, output)
        except LayoutError:  # it would quote a character
            raise LayoutError("it cannot be written in GBK") from None


_AUDIO_CODECS = (
    "g721 g722 g723 g728 g729 g711a g711u g726 g729a dvi4_3 dvi4_4 dvi4_8k dvi4_16k lpc s16be_stereo s16be_mono "
    "mpeg_audio lpcm aac wma9 he_aac pcm_voice pcm_audio aac_lc mp3 adpcma mp4_audio amr"
)
_CODEC = Code(
    U8,
    dict(enumerate(_AUDIO_CODECS.split(), 1)) | {91: "pass_through", 98: "h264", 99: "h265", 100: "avs", 101: "svac"},
)
_CHANNEL = Field("channel", U8, "The camera or microphone, from 1.", default=1)
_MEDIA_SERVER = (
    Field("host", Text(prefix=U8), "The media server; by default that of the option media_server.", default=None),
    Field("tcp_port", U16, "Its TCP port; 0 is none.", default=None),
    Field("udp_port", U16, "Its UDP port; 0 is none.", default=0),
)
_LIVE_STREAM = Field("stream", codes("main", "sub"), "The sub stream has the lower quality.", default="main")
_SPEED = Field("speed", codes("unused", "1x", "2x", "4x", "8x", "16x"), "Of fast forward or rewind.", default="unused")
_START = Field("start", BcdTime(), "When the recording starts.")
_END = Field("end", BcdTime(), "When it ends.")
_ALARMS = (
    Flags("video_alarm_word", "video_alarms", U32, VIDEO_ALARMS, "Its video alarms. In a request, none is no filter."),
    Flags("alarm_word", "alarms", U32, ALARMS, "Its other alarms. In a request, none is no filter."),
)
_KINDS = (
    Field(
        "media",
        codes("audio_and_video", "audio", "video", "video_with_or_without_audio"),
        "What the recording holds.",
        default="audio_and_video",
    ),
    Field("stream", codes("any", "main", "sub"), "The stream that was recorded.", default="any"),
    Field("store", codes("any", "main", "backup"), "Where the terminal keeps it.", default="any"),
)
_RECORDING = Record(
    "Recording",
    "A recording that the terminal holds.",
    _CHANNEL,
    _START,
    _END,
    *_ALARMS,
    *_KINDS,
    Field("size", U32, "Its size.", "B"),
)
_UPGRADE_STATES = codes(
    "downloading", "downloaded", "download_failed", "installing", "installed", "install_failed", start=1
)


def _camera(message_id: int, name: str, doc: str, *choices: str) -> Message:
    return Message(message_id, name, doc, _CHANNEL, Field("action", codes(*choices), "What to do."))


MESSAGES = (
    Message(0x9003, "query_video_abilities", "Ask for the terminal's codecs and channels.", reply=Reply(0x1003)),
    Message(
        0x1003,
        "video_abilities",
        "The terminal's codecs and channels.",
        Field("audio_codec", _CODEC, "Of its audio input."),
        Field("audio_channels", U8, "Of its audio input."),
        Field("sample_rate", codes("8_khz", "22_khz", "44_khz", "48_khz"), "Of its audio input."),
        Field("sample_depth", codes("8_bits", "16_bits", "32_bits"), "Of its audio input."),
        Field("audio_frame_length", U16, "The length of an audio frame."),
        Field("has_audio_output", Switch(), "It can play audio."),
        Field("video_codec", _CODEC, "Of its video."),
        Field("max_audio_channels", U8, "How many microphones it takes."),
        Field("max_video_channels", U8, "How many cameras it takes."),
    ),
    Message(
        0x1005,
        "passenger_count",
        "How many passengers got on and off.",
        Field("start", BcdTime(), "When counting began.", default=None),
        Field("end", BcdTime(), "When it ended.", default=None),
        Field("boarded", U16, "How many got on."),
        Field("alighted", U16, "How many got off."),
    ),
    Message(
        0x9101,
        "start_live_video",
        "Stream a camera or microphone to a media server.",
        *_MEDIA_SERVER,
        _CHANNEL,
        Field(
            "content",
            codes("audio_and_video", "video", "talk", "listen", "broadcast", "pass_through"),
            "What to stream; talk goes both ways.",
            default="audio_and_video",
        ),
        _LIVE_STREAM,
    ),
    Message(
        0x9102,
        "control_live_video",
        "Close, pause or switch a live stream.",
        _CHANNEL,
        Field("action", codes("close", "switch_stream", "pause", "resume", "end_talk"), "What to do.", default="close"),
        Field("closing", codes("all", "audio", "video"), "What to close.", default="all"),
        _LIVE_STREAM,
    ),
    Message(
        0x9105,
        "report_video_loss",
        "Tell the terminal how much of a live stream is lost.",
        _CHANNEL,
        Field("loss_percent", U8, "The share of packets that are lost.", "%"),
    ),
    Message(
        0x9205,
        "list_recordings",
        "List the recordings that match.",
        Field("channel", U8, "The camera or microphone; 0 is all.", default=0),
        Field("start", BcdTime(), "The earliest time; by default any.", default=None),
        Field("end", BcdTime(), "The latest time; by default any.", default=None),
        *_ALARMS,
        *_KINDS,
        reply=Reply(0x1205, wait_s=LIST_WAIT_S),
    ),
    Message(
        0x1205,
        "recordings",
        "The recordings that were found.",
        REPLY_SERIAL,
        Field("recordings", List(_RECORDING, U32, lenient=True), "The recordings."),
    ),
    Message(
        0x9201,
        "play_recording",
        "Stream a recording to a media server.",
        *_MEDIA_SERVER,
        _CHANNEL,
        *_KINDS,
        Field(
            "mode",
            codes("normal", "fast_forward", "rewind", "key_frames", "one_frame"),
            "How to play it. Rewinding shows only key frames.",
            default="normal",
        ),
        _SPEED,
        _START,
        Field("end", BcdTime(), "When to stop; by default never.", default=None),
        reply=Reply(0x1205, optional=True),
    ),
    Message(
        0x9202,
        "control_playback",
        "Pause, end or move the playing of a recording.",
        _CHANNEL,
        Field("action", codes("start", "pause", "end", "fast_forward", "rewind", "seek", "key_frames"), "What to do."),
        _SPEED,
        Field("seek_to", BcdTime(), "Where to go on, for seek.", default=None),
    ),
    Message(
        0x9206,
        "upload_recordings",
        "Upload the recordings that match to an FTP server.",
        Field("host", Text(prefix=U8), "The FTP server."),
        Field("port", U16, "Its port.", default=21),
        Field("user", Text(prefix=U8), "The user name there."),
        Field("password", _Password(prefix=U8), "That user's password."),
        Field("path", Text(prefix=U8), "The folder to upload to.", default="/"),
        _CHANNEL,
        _START,
        _END,
        *_ALARMS,
        *_KINDS,
        Flags(
            "network_word",
            "networks",
            U8,
            bits("wifi", "lan", "mobile"),
            "The networks that may be used.",
            default=["wifi", "lan", "mobile"],
        ),
        reply=Reply(0x1206, wait_s=UPLOAD_WAIT_S),
    ),
    Message(
        0x1206,
        "recording_upload_result",
        "An upload by FTP has ended.",
        REPLY_SERIAL,
        Field("result", codes("success", "failure"), "How it went.", default="success"),
    ),
    Message(
        0x9207,
        "control_recording_upload",
        "Pause, resume or cancel an upload by FTP.",
        Field("upload_serial", U16, "The `reply_serial` in the response to upload_recordings."),
        Field("action", codes("pause", "resume", "cancel"), "What to do."),
    ),
    Message(
        0x9301,
        "turn_camera",
        "Pan or tilt a camera.",
        _CHANNEL,
        Field("direction", codes("stop", "up", "down", "left", "right"), "Which way."),
        Field("speed", U8, "From 0 to 255.", default=128),
    ),
    _camera(0x9302, "focus_camera", "Change a camera's focal distance.", "increase", "decrease"),
    _camera(0x9303, "adjust_iris", "Change a camera's aperture.", "increase", "decrease"),
    _camera(0x9304, "switch_camera_wiper", "Stop or start a camera's wiper.", "off", "on"),
    _camera(0x9305, "switch_infrared", "Switch a camera's infrared lamp.", "off", "on"),
    _camera(0x9306, "zoom_camera", "Zoom a camera.", "in", "out"),
    Message(
        0x1FC4,
        "upgrade_progress",
        "How far an upgrade has come, in Guangdong's T/GDRTA 002.",
        REPLY_SERIAL,
        Field("target", U8, "What is upgraded, by its code in the upgrade command."),
        Field("state", _UPGRADE_STATES, "7 to 11 are other failures."),
        Field("progress_percent", U8, "How much is done.", "%"),
        Field("error", U8, "The maker's code for a failure.", default=0),
    ),
)
