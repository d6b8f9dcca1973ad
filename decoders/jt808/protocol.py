"""JT/T 808 behind the gateway's protocol interface."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from decoders.directory import Directory
from decoders.events import Decoded, Fragment
from decoders.jt808 import commands as outgoing
from decoders.jt808 import decoding, draft_media, encoding, explanation, masking
from decoders.jt808.commands import Terminal
from decoders.jt808.decoding import Reading
from decoders.jt808.dialects import replying, suggesting
from decoders.jt808.framing import FlagFramer, Frame, read_frame
from decoders.jt808.messages import MESSAGES, PLATFORM_BIT, SUB_PACKET, UNKNOWN
from decoders.jt808.options import Jt808Options
from decoders.jt808.session import DIALOGUE_IDS, UNANSWERED_IDS, Jt808Session, general_reply
from decoders.jt808.urgency import hides_reports, may_hold_sos
from decoders.protocol import Framer, Outbound, Protocol, Session, Span
from schemas.catalog import Schema
from schemas.raw import Transport


class Jt808(Protocol[Jt808Options]):
    name = "jt808"
    port = 5015
    transports = ("tcp", "udp", "sms")
    commands_name_device = True
    options = Jt808Options
    commands = outgoing.Models()
    secret_ids = masking.MASKED_IDS

    def bodies(self) -> Sequence[Schema]:
        return [UNKNOWN.avro(), SUB_PACKET.avro(), *(message.record.avro() for message in MESSAGES.values())]

    def canonical_id(self, text: str) -> str:
        return encoding.canonical_id(text)

    def framer(self, options: Jt808Options) -> Framer:
        return FlagFramer()

    def inspect(self, frame: bytes, transport: Transport, options: Jt808Options) -> Frame:
        return read_frame(frame, options.binary_imei)

    def may_hold_sos(self, envelope: Frame) -> bool:
        return may_hold_sos(envelope)

    def hides_reports(self, envelope: Frame) -> bool:
        return hides_reports(envelope)

    def session(self, device_id: str, transport: Transport, directory: Directory) -> Session:
        return Jt808Session(device_id, directory)

    def decode(self, frame: bytes, context: Reading) -> Decoded:
        return decoding.decode(frame, context)

    def reply(self, frame: bytes, context: Reading) -> bytes | None:
        header = read_frame(frame)
        if header.message_id not in MESSAGES and replying.has_own_reply(header, context.options):
            return replying.own_reply(header, context.options, 0, context.received_at)
        from_platform = header.message_id in MESSAGES and header.message_id & PLATFORM_BIT
        if from_platform or header.message_id in UNANSWERED_IDS | DIALOGUE_IDS:
            return None
        return general_reply(header, serial=0)

    def explain(self, frame: bytes, context: Reading) -> Sequence[Span]:
        return explanation.explain(frame, context)

    def suggest_dialects(self, frame: bytes, options: Jt808Options) -> Sequence[str]:
        header = read_frame(frame)
        return suggesting.suggested(header, decoding.suggested_edition(header.address, options), options)

    def encode(self, message: Mapping[str, Any], transport: Transport, options: Jt808Options) -> Sequence[bytes]:
        return encoding.encode_message(message, options)

    def parse_command(self, command_type: str, args: Mapping[str, Any]) -> BaseModel:
        parsed = super().parse_command(command_type, args)
        outgoing.check_command(command_type, parsed)
        return parsed

    def encode_command(self, command_type: str, args: BaseModel, target: Terminal) -> Outbound:
        return outgoing.encode_command(command_type, args, target)

    def decode_joined(self, first: Fragment, data: bytes, context: Reading) -> Decoded:
        return decoding.decode_joined(first, data, context)

    def join(self, parts: Sequence[Fragment]) -> bytes:
        return draft_media.join(parts)

    def message_of(self, part: Fragment) -> int | None:
        return draft_media.media_id_in(part)

    def request_missing(self, parts: Sequence[Fragment], missing: Sequence[int], target: Terminal) -> Sequence[bytes]:
        return outgoing.request_missing(parts, missing, target)

    def confirm(self, whole: Decoded, target: Terminal) -> Sequence[bytes]:
        return outgoing.confirm(whole, target)

    def subscription_intervals(self, options: Jt808Options) -> Mapping[int, float]:
        return {service.kind: service.every_s for service in options.information}

    def subscribed_frames(self, kind: int, target: Terminal) -> Sequence[bytes]:
        return outgoing.information(kind, target)

    def masked_body(self, decoded: Decoded, options: Jt808Options) -> dict[str, Any]:
        return decoded.body if options.show_auth_codes else masking.masked_body(decoded.message_id, decoded.body)

    def masked_bytes(self, data: bytes, is_own: bool, options: Jt808Options | None) -> bytes:
        return data if options and options.show_auth_codes else masking.masked_frames(data, damaged_too=is_own)

    def is_secret_part(self, part: Fragment, options: Jt808Options) -> bool:
        return not options.show_auth_codes and decoding.joined_frame(part, b"", "").message_id in masking.MASKED_IDS
