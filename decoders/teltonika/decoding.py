"""Decoding a frame of any transport."""

from decoders.events import Answer, Decoded
from decoders.options import parse_zone
from decoders.protocol import Context, FrameError
from decoders.teltonika import avl, codec7, framing, sms
from decoders.teltonika.avl import Reading
from decoders.teltonika.codecs import (
    CODEC_4,
    CODEC_7,
    CODEC_8_FIFTH_GROUP,
    NO_CODEC,
    PANIC_PRIORITY,
    PAYLOAD_CODECS,
    RECORD_CODECS,
)
from decoders.teltonika.cursor import Cursor
from decoders.teltonika.io.naming import NO_ALARMS
from decoders.teltonika.options import TeltonikaOptions
from decoders.teltonika.outcomes import is_error
from decoders.teltonika.payloads import as_text, read_payload
from decoders.teltonika.positions import latest_values, reports_of
from decoders.teltonika.samples import EVENT_SMS, naming_of, values_of
from schemas.wire import Record

_UNSAID: Record = dict.fromkeys(("altitude_m", "heading_deg", "satellites", "speed_kmh")) | {
    "priority": 0,
    "values": {},
}
"""What the short SMS forms leave out of a record."""


def decode(frame: bytes, context: Context[TeltonikaOptions]) -> Decoded:
    if context.transport == "sms":
        return _decode_sms(frame, context)
    if framing.is_handshake(frame):
        imei = frame[2:].decode()
        return Decoded(NO_CODEC, "handshake", "Handshake", {"imei": imei}, device_id=imei)
    if context.transport == "tcp" or frame.startswith(framing.PREAMBLE):
        return _decode_data(framing.unwrap(frame), None, context)
    data, imei, packet_id, avl_packet_id = framing.unwrap_datagram(frame)
    decoded = _decode_data(data, imei, context)
    decoded.device_id = imei
    if data[0] in RECORD_CODECS:
        decoded.body |= {"packet_id": packet_id, "avl_packet_id": avl_packet_id}
    return decoded


def _decode_data(data: bytes, imei: str | None, context: Context[TeltonikaOptions]) -> Decoded:
    if data[0] in RECORD_CODECS:
        return _decode_records(data, imei, context)
    if data[0] not in PAYLOAD_CODECS:
        return Decoded(data[0], "unknown", "Unknown", {"data": data})
    cursor = Cursor(data)
    decoded = read_payload(cursor)
    if cursor.left:
        raise FrameError(f"{cursor.left} bytes are left after the payload that the size field announces")
    return decoded


def _decode_records(data: bytes, imei: str | None, context: Context[TeltonikaOptions]) -> Decoded:
    device_id = context.device_id or imei or ""
    body: Record = {}
    table = context.options.codec_7_table if data[0] == CODEC_7 else context.options.table
    if data[0] == CODEC_7:
        readings = codec7.read_records(data, table)
        reports = reports_of(readings, device_id, context.received_at)
    else:
        codec, readings = avl.read_records(data, table)
        reports = reports_of(readings, device_id, context.received_at, PANIC_PRIORITY, table)
        if codec is CODEC_8_FIFTH_GROUP:
            body["fifth_group"] = True
    body["records"] = [reading[0] for reading in readings]
    times: dict[str, int] = {}
    signals = latest_values(readings, reports, times)
    decoded = Decoded(
        data[0], "avl_data", "AvlData", body, None, reports, signals, device_id=imei, signal_times=times or None
    )
    naming = naming_of(table)
    decoded.samples = [(report[0], values_of(each[0]), naming) for report, each in zip(reports, readings, strict=True)]
    return decoded


def _decode_sms(message: bytes, context: Context[TeltonikaOptions]) -> Decoded:
    imei = sms.imei_of(message)
    device_id = context.device_id or imei or ""
    if message[0] in RECORD_CODECS:
        return _decode_records(message[: -sms.IMEI_SIZE], imei, context)
    if message[0] == CODEC_4:
        body = sms.read_hourly(message[1 : -sms.IMEI_SIZE])
        # A position's bits depend on the one before it, so its values make its id.
        readings: list[Reading] = [
            (_UNSAID | record, repr(tuple(record.values())).encode(), NO_ALARMS) for record in body["records"]
        ]
        reports = reports_of(readings, device_id, context.received_at)
        return Decoded(CODEC_4, "hourly_positions", "HourlyPositions", body, reports=reports, device_id=imei)
    if (text := as_text(message)) is None:
        return Decoded(message[0], "unknown", "Unknown", {"data": message})
    if event := sms.read_event(text, parse_zone(context.options.time_zone)):
        reading: Reading = (_UNSAID | event, message, ((), (), sms.event_alarms(event)))
        reports = reports_of([reading], device_id, context.received_at)
        sample = reports[0][0], {name: event[name] for name in EVENT_SMS.own}, EVENT_SMS
        return Decoded(NO_CODEC, "event_sms", "EventSms", event, reports=reports, samples=[sample])
    answer = Answer(sms.SMS_ANSWER, not is_error(text), text)
    return Decoded(NO_CODEC, "text_sms", "TextSms", {"text": text}, answer=answer)
