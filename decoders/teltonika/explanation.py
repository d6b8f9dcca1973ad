"""A frame, field by field."""

from contextlib import suppress

from decoders.protocol import Context, FrameError, Span
from decoders.teltonika import avl, codec7, framing, sms
from decoders.teltonika.codecs import AVL_CODECS, CODEC_4, CODEC_7, PAYLOAD_CODECS, RECORD_CODECS
from decoders.teltonika.cursor import Cursor
from decoders.teltonika.options import TeltonikaOptions
from decoders.teltonika.payloads import read_payload


def explain(frame: bytes, context: Context[TeltonikaOptions]) -> list[Span]:
    spans: list[Span] = []
    cursor = Cursor(frame, spans=spans)
    try:
        if context.transport == "sms":
            _sms(cursor, context.options)
        elif frame.startswith(framing.PREAMBLE):
            _tcp_frame(cursor, context.options)
        elif context.transport == "udp" and not framing.is_handshake(frame):
            _datagram(cursor, context.options)
        else:
            _imei(cursor)
        if cursor.left:
            raise FrameError("these bytes follow the end of the message")
    except FrameError as error:
        spans.append(Span(frame[cursor.offset :], "error", str(error)))
    return spans


def _imei(cursor: Cursor) -> None:
    cursor.show(cursor.take("imei", cursor.unsigned("imei_length", 2)).decode("ascii", "replace"))


def _tcp_frame(cursor: Cursor, options: TeltonikaOptions) -> None:
    cursor.take("preamble", len(framing.PREAMBLE))
    size = cursor.unsigned("length", 4)
    computed = framing.crc16(cursor.data[cursor.offset : cursor.offset + size])
    _data(cursor, size, options)
    sent = cursor.unsigned("crc", framing.CRC_SIZE)
    cursor.show("correct" if sent == computed else f"wrong: it should be {computed:04x}")


def _datagram(cursor: Cursor, options: TeltonikaOptions) -> None:
    for name, size in (("length", 2), ("packet_id", 2), ("packet_type", 1), ("avl_packet_id", 1)):
        cursor.unsigned(name, size)
    _imei(cursor)
    _data(cursor, cursor.left, options)


def _sms(cursor: Cursor, options: TeltonikaOptions) -> None:
    if (imei := sms.imei_of(cursor.data)) is None:
        cursor.show(repr(cursor.take("text", cursor.left).decode(errors="replace")))
        return
    if cursor.data[0] == CODEC_4:
        cursor.unsigned("codec", 1)
        body = sms.read_hourly(cursor.data[1 : -sms.IMEI_SIZE])
        cursor.take("packed_positions", cursor.left - sms.IMEI_SIZE)
        cursor.show(f"{len(body['records'])} positions in {body['slots']} hours")
    else:
        _data(cursor, cursor.left - sms.IMEI_SIZE, options)
    cursor.take("imei", sms.IMEI_SIZE)
    cursor.show(imei)


def _data(cursor: Cursor, size: int, options: TeltonikaOptions) -> None:
    data = cursor.data[cursor.offset : cursor.offset + size]
    if data and data[0] in PAYLOAD_CODECS:
        read_payload(cursor)
    elif len(data) >= framing.MIN_DATA_SIZE and data[0] in RECORD_CODECS:
        _records(cursor, data, options)
    else:
        cursor.take("data", size)
        cursor.show("of an unknown codec")


def _records(cursor: Cursor, data: bytes, options: TeltonikaOptions) -> None:
    codec_id = cursor.unsigned("codec", 1)
    cursor.show(f"{codec_id:#04x}")
    count = cursor.unsigned("record_count", 1)
    if codec_id == CODEC_7:
        for _ in range(count):
            codec7.read_record(cursor, options.codec_7_table)
    else:
        codec = AVL_CODECS[codec_id][0]
        with suppress(FrameError):
            codec = avl.read_records(data, options.table)[0]
        for _ in range(count):
            avl.walk(cursor, codec, options.table)
            if codec.has_variable_group:
                avl.walk_variable(cursor, options.table)
    cursor.unsigned("record_count", 1)
