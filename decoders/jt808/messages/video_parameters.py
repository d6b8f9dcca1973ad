"""The terminal parameters of the video standard JT/T 1078."""

from collections.abc import Iterable

from decoders.jt808.messages.codes import bits, codes
from decoders.jt808.messages.extras import VIDEO_ALARMS
from decoders.layout import (
    U8,
    U16,
    U32,
    Bytes,
    Column,
    Digits,
    Field,
    Flags,
    Item,
    LayoutError,
    List,
    Member,
    Output,
    Record,
    Source,
    Switch,
    Values,
)


class _BytesAndFields(Member):
    """One value under two names: as bytes always, and as a record if it fits. Either can be written."""

    def __init__(self, bytes_name: str, name: str, record: Record) -> None:
        self._bytes = Field(bytes_name, Bytes(), f"The bytes of `{name}`.")
        self._fields = Field(name, record, record.doc)
        self._record = record

    def columns(self) -> Iterable[Column]:
        return self._bytes.column, self._fields.column

    def read(self, source: Source, record: str) -> None:
        whole = source.assign("data[at:end]")
        with source.attempt(), source.inside(self._fields.label):
            fields = self._record.read(source)
            source.fail_if("at < end", "too long")
            source.line(f"{record}[{self._fields.label!r}] = {fields}")
        self._bytes.read(source, record)
        source.line(f"{record}[{self._bytes.label!r}] = {whole}")

    def write(self, values: Values, output: Output) -> None:
        data, fields = values.get(self._bytes.label), values.get(self._fields.label)
        if data is not None and fields is not None and self._record.encode(fields) != self._rewritten(data):
            raise LayoutError(f"{self._bytes.label} and {self._fields.label} differ; give only one of them")
        (self._fields if data is None else self._bytes).write(values, output)

    def _rewritten(self, data: bytes) -> bytes | None:
        """The bytes as their fields would give them: a switch, for one, is written as 1 whatever was read."""
        try:
            return self._record.encode(self._record.decode(data))
        except LayoutError:
            return None


class _ChannelCount(Field):
    def __init__(self, kind: str) -> None:
        super().__init__(f"{kind}_count", U8, "How many channels are of this kind; by default as listed.", default=None)
        self._kind = kind

    def write(self, values: Values, output: Output) -> None:
        if values.get(self.label) is None:
            values[self.label] = sum(channel["kind"] == self._kind for channel in values["channels"])
        super().write(values, output)


_ENCODING = Record(
    "VideoEncoding",
    "How video is compressed.",
    Field("rate_control", codes("cbr", "vbr", "abr"), "A constant, variable or average bit rate."),
    Field("resolution", codes("qcif", "cif", "wcif", "d1", "wd1", "720p", "1080p"), "The picture's size."),
    Field("key_frame_interval", U16, "From one key frame to the next.", "frames"),
    Field("frame_rate", U8, "Frames a second."),
    Field("bit_rate_kbps", U32, "The bit rate to aim for.", "kbit/s"),
)
_OVERLAYS = bits("time", "plate", "channel", "place", "recorder_speed", "gnss_speed", "driving_time")
_PICTURE = (
    Field("live", _ENCODING, "For live streams."),
    Field("stored", _ENCODING, "For recordings."),
    Flags("overlay_word", "overlays", U16, _OVERLAYS, "What is written on the picture."),
)
_ALL_CHANNELS = Record(
    "VideoSetup",
    "How all channels are encoded.",
    *_PICTURE,
    Field("audio_output", Switch(), "The audio output is on.", default=False),
)
_CHANNEL_KINDS = ("audio_and_video", "audio", "video")
_CHANNEL = Record(
    "VideoChannel",
    "A camera or microphone.",
    Field("physical", U8, "Its socket, from 1."),
    Field("logical", U8, "Its number in commands."),
    Field("kind", codes(*_CHANNEL_KINDS), "What it gives."),
    Field("turns", Switch(), "It can pan and tilt.", default=False),
)
_CHANNEL_MAP = Record(
    "VideoChannelMap",
    "Which socket has which channel number.",
    *map(_ChannelCount, _CHANNEL_KINDS),
    Field("channels", List(_CHANNEL), "The channels."),
)
_ONE_CHANNEL = Record("ChannelSetup", "How one channel is encoded.", Field("channel", U8, "Its number."), *_PICTURE)
_SINGLE_CHANNELS = Record(
    "ChannelSetups", "How single channels are encoded.", Field("channels", List(_ONE_CHANNEL, U8), "The channels.")
)
_ALARM_RECORDING = Record(
    "AlarmRecordingSetup",
    "Recording around alarms.",
    Field("store_percent", U8, "The share of the main store that such recordings may take.", "%"),
    Field("duration_min", U8, "The longest such recording.", "min"),
    Field("before_min", U8, "How long before the alarm it starts.", "min"),
)
_ALARM_MASK = Record(
    "VideoAlarmMask",
    "Video alarms that are not reported.",
    Flags("alarm_word", "alarms", U32, VIDEO_ALARMS, "The alarms."),
)
_ANALYSIS = Record(
    "ImageAnalysisSetup",
    "Thresholds of image analysis.",
    Field("max_passengers", U8, "How many passengers are permitted."),
    Field("fatigue_threshold", U8, "The fatigue that raises an alarm."),
)
_WEEKDAYS = bits("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_PERIODS = ("period_1", "period_2", "period_3", "period_4")
_WAKING = Record(
    "WakeSetup",
    "When to wake from sleep.",
    Flags("mode_word", "modes", U8, bits("by_cause", "by_time", "by_hand"), "The ways of waking that are on."),
    Flags("cause_word", "causes", U8, bits("sos", "crash", "door_opened"), "What wakes the terminal."),
    Flags("weekday_word", "weekdays", U8, _WEEKDAYS, "The days on which it wakes by time."),
    Flags("period_word", "periods", U8, bits(*_PERIODS), "The periods that are in use."),
    *(
        Field(f"{period}_{edge}", Digits(2), "As hhmm, on the terminal's clock.", default="0000")
        for period in _PERIODS
        for edge in ("start", "end")
    ),
)

VIDEO_PARAMETERS = (
    Item(0x0075, _BytesAndFields("video_settings", "video_setup", _ALL_CHANNELS)),
    Item(0x0076, _BytesAndFields("video_channels", "video_channel_map", _CHANNEL_MAP)),
    Item(0x0077, _BytesAndFields("video_channel_settings", "video_channel_setup", _SINGLE_CHANNELS)),
    Item(0x0079, _BytesAndFields("alarm_recording", "alarm_recording_setup", _ALARM_RECORDING)),
    Item(0x007A, _BytesAndFields("masked_video_alarms", "video_alarm_mask", _ALARM_MASK)),
    Item(0x007B, _BytesAndFields("image_analysis", "image_analysis_setup", _ANALYSIS)),
    Item(0x007C, _BytesAndFields("wake_rules", "wake_setup", _WAKING)),
)
