"""The front-end's side of the dialogue with one terminal (7.2).

Under the policy `open` any frame admits a terminal, and a right auth code only marks it as authenticated. Under the
policy `registered` a session is in one of two states:

  stranger   Only registration (0x0100), which gives the auth code, and authentication (0x0102) are accepted.
  admitted   It has authenticated, or its dialect has no codes. Its frames are stored and answered.

Logging out (0x0003) makes it a stranger again, and deletes its registration. The registry is asked at every frame, so a
terminal that is disabled loses its connection at its next one. `MAX_FAILED_ATTEMPTS` refused registrations or auth
codes end the connection too. A frame that is refused is never answered with success.
"""

from datetime import UTC
from pathlib import Path
from struct import Struct
from typing import Any, Final

from decoders.directory import Directory
from decoders.jt808 import drivers, pacing, registration, rsa
from decoders.jt808.decoding import LOCATION_ID, is_encrypted, plain_body, suggested_edition
from decoders.jt808.dialects import replying
from decoders.jt808.framing import ENCRYPTION, RSA, Frame, build_frame
from decoders.jt808.messages import BY_NAME, MESSAGES
from decoders.jt808.options import Jt808Options
from decoders.jt808.variants import SHORT_HEADER, TEXT
from decoders.protocol import FrameError, Session, Verdict
from schemas.ids import device_key

TERMINAL_REPLY, LOGOUT, QUERY_TIME, REGISTRATION, AUTHENTICATION = 0x0001, 0x0003, 0x0004, 0x0100, 0x0102
TERMINAL_KEY, GENERAL_REPLY = 0x0A00, 0x8001
SUCCESS, FAILURE, MALFORMED, UNSUPPORTED = range(4)

UNANSWERED_IDS: Final = frozenset({TERMINAL_REPLY, GENERAL_REPLY})
"""Replies, which get no answer: answering one could go on for ever."""
DIALOGUE_IDS: Final = frozenset({QUERY_TIME, REGISTRATION, AUTHENTICATION, TERMINAL_KEY})
"""Messages whose reply depends on more than the frame."""
_SPECIAL_IDS: Final = UNANSWERED_IDS | DIALOGUE_IDS | {LOGOUT, drivers.DRIVER_IDENTITY_ID}

SERIALS: Final = 0x8000
MAX_FAILED_ATTEMPTS: Final = 5
MAX_KEYS_SENT: Final = 8
FIRST_KEY_CHECKS: Final = 8
KEY_CHECK_MS: Final = 60_000
"""Decrypting is slow, so after a connection's first few encrypted frames only one in this time is checked."""
_pack_general_reply: Final = Struct(">HHB").pack


def general_reply(frame: Frame, serial: int, result: int = SUCCESS) -> bytes:
    return build_frame(
        GENERAL_REPLY, frame.address, serial, _pack_general_reply(frame.serial, frame.message_id, result)
    )


class Jt808Session(Session):
    __slots__ = (
        "_address",
        "_directory",
        "_failures",
        "_key",
        "_key_check_due",
        "_key_checks",
        "_key_serial",
        "_keys_sent",
        "_serial",
        "_unpacked_until",
    )

    def __init__(self, device_id: str, directory: Directory) -> None:
        super().__init__()
        self._key = device_key("jt808", device_id)
        self._directory = directory
        self._address = b""
        self._serial = 0
        self._failures = 0
        self._key_serial: int | None = None
        self._keys_sent = 0
        self._key_checks = 0
        self._key_check_due = 0
        self._unpacked_until = 0

    def receive(self, envelope: Frame, received_at: int) -> Verdict:
        verdict = self._judge(envelope, received_at)
        if envelope.attributes & ENCRYPTION == RSA and not verdict.close:
            self._offer_key_if_stale(envelope, verdict, received_at)
        return verdict

    def _judge(self, frame: Frame, received_at: int) -> Verdict:
        directory = self._directory
        if refusal := directory.refusal(self._key):
            return self._turn_away(frame, refusal)
        if frame.framing and (refusal := replying.framing_refusal(frame, self._options)):
            return Verdict(None, refusal)
        if frame.address != self._address:
            self._learn_header(frame)
        message_id = frame.message_id
        if directory.policy == "open":
            self.admitted = True
        elif not self.authenticated and (message_id not in (REGISTRATION, AUTHENTICATION) or frame.total > 1):
            if self._must_authenticate():
                return Verdict(self._reply(frame, FAILURE), "the terminal has not authenticated")
            self.admitted = True
        if message_id != LOCATION_ID and message_id not in MESSAGES and replying.has_own_reply(frame, self._options):
            return Verdict(replying.own_reply(frame, self._options, self._next_serial(), received_at))
        if message_id == pacing.COMPRESSED:
            if self._unpacked_until > received_at + pacing.BURST_MS:
                return Verdict(None, pacing.TOO_FAST)  # without a reply, the terminal sends it again later
            cost_ms = pacing.cost_ms(frame, self._options.max_unzipped_bytes)
            self._unpacked_until = max(self._unpacked_until, received_at) + cost_ms
        if message_id not in _SPECIAL_IDS or frame.total > 1:
            return Verdict(general_reply(frame, self._next_serial()))
        if message_id == REGISTRATION:
            return self._register(frame, received_at)
        if message_id == AUTHENTICATION:
            return self._authenticate(frame, received_at)
        if message_id == LOGOUT:
            return self._log_out(frame)
        if message_id == QUERY_TIME:
            return Verdict(self._message(frame, "server_time", time=received_at))
        if message_id == TERMINAL_KEY:
            return self._exchange_keys(frame)
        if message_id == drivers.DRIVER_IDENTITY_ID:
            options = self._options
            unknown = bool(options.drivers) and drivers.is_stranger(self._read(frame), options)
            return Verdict(self._reply(frame, FAILURE if unknown else SUCCESS))
        return Verdict()

    @property
    def _options(self) -> Jt808Options:
        options: Jt808Options = self._directory.options("jt808", self._key)
        return options

    def _must_authenticate(self) -> bool:
        """True unless the terminal's dialect has no auth codes, and no operator has given it one."""
        return self._options.spoken.authenticates or bool(self._directory.devices.get(self._key, {}).get("auth_code"))

    def _next_serial(self) -> int:
        serial = self._serial
        self._serial = (serial + 1) % SERIALS
        return serial

    def _reply(self, frame: Frame, result: int) -> bytes | None:
        if frame.framing in (SHORT_HEADER, TEXT):  # they have no way to refuse
            return None
        return None if frame.message_id in UNANSWERED_IDS else general_reply(frame, self._next_serial(), result)

    def _message(self, frame: Frame, name: str, **values: object) -> bytes:
        message = BY_NAME[name]
        return build_frame(message.id, frame.address, self._next_serial(), message.fields.encode(values))

    def _read(self, frame: Frame) -> dict[str, Any]:
        """A frame's body as values. It is empty if it cannot be read; the worker then says why."""
        options = self._options
        try:
            data = plain_body(frame, options)
            return MESSAGES[frame.message_id].read(data, suggested_edition(frame.address, options), UTC)
        except FrameError:
            return {}

    def _learn_header(self, frame: Frame) -> None:
        self._address = frame.address
        edition = "2019"
        if frame.version is None:
            # Only a registration tells 2011 from 2013, and it may have come on an earlier connection.
            details = self._directory.registrations.get(self._key, {}).get("details", {})
            edition = "2011" if details.get("edition") == "2011" else "2013"
        self.traits = {**self.traits, "address": frame.address.hex(), "edition": edition}

    def _turn_away(self, frame: Frame, refusal: str) -> Verdict:
        close = self.admitted or self._count_failure()
        self.admitted = self.authenticated = False
        if frame.message_id == REGISTRATION:
            reply = self._message(frame, "registration_reply", reply_serial=frame.serial, result="unknown_terminal")
            return Verdict(reply, refusal, close)
        return Verdict(self._reply(frame, FAILURE), refusal, close)

    def _count_failure(self) -> bool:
        """Count a failed attempt, and return whether it was the last that this connection is allowed."""
        self._failures += 1
        return self._failures >= MAX_FAILED_ATTEMPTS

    def _register(self, frame: Frame, now: int) -> Verdict:
        body = self._read(frame)
        result, record, refusal = registration.register(self._key, body, self._directory, now)
        code = record and record["auth_code"]
        reply = self._message(frame, "registration_reply", reply_serial=frame.serial, result=result, auth_code=code)
        if refusal:
            return Verdict(reply, refusal, self._count_failure())
        if frame.version is None and body.get("edition", self.traits["edition"]) != self.traits["edition"]:
            self.traits = {**self.traits, "edition": body["edition"]}
        return Verdict(reply, register=record)

    def _authenticate(self, frame: Frame, now: int) -> Verdict:
        key, directory, code = self._key, self._directory, self._read(frame).get("auth_code", "")
        adopted = registration.adopt(key, code, directory, now)
        if adopted or registration.is_right_code(key, code, directory):
            self.admitted = self.authenticated = True
            return Verdict(self._reply(frame, SUCCESS), register=adopted or registration.mark_used(key, directory))
        if directory.policy == "open":
            return Verdict(self._reply(frame, SUCCESS))
        return Verdict(
            self._reply(frame, FAILURE), registration.wrong_code_refusal(key, directory), self._count_failure()
        )

    def _log_out(self, frame: Frame) -> Verdict:
        self.admitted = self.authenticated = False
        return Verdict(self._reply(frame, SUCCESS), unregister=self._key in self._directory.registrations)

    def _offer_key_if_stale(self, frame: Frame, verdict: Verdict, now: int) -> None:
        """Add our public key to the reply, if the frame was encrypted with another.

        The frame is stored and answered as any other, so that a replay with that other key recovers it.
        """
        path, starts_a_block = self._options.rsa_key_file, frame.index <= 1 and len(frame.body) >= rsa.BLOCK_BYTES
        if path is None or not starts_a_block or now < self._key_check_due or self._keys_sent >= MAX_KEYS_SENT:
            return
        if self._directory.refusal(self._key) or not is_encrypted(frame):
            return
        self._key_checks += 1
        if self._key_checks >= FIRST_KEY_CHECKS:
            self._key_check_due = now + KEY_CHECK_MS
        try:
            rsa.decrypt(frame.body[: rsa.BLOCK_BYTES], path)
        except FrameError:
            self._key_check_due = now + KEY_CHECK_MS
            verdict.reply = (verdict.reply or b"") + self._platform_key(frame, path)

    def _platform_key(self, frame: Frame, path: Path) -> bytes:
        self._keys_sent += 1
        return self._message(frame, "platform_key", **rsa.platform_key(path)._asdict())

    def _exchange_keys(self, frame: Frame) -> Verdict:
        """Each side answers the other's key with its own, so a key that we already hold only gets 0x8001."""
        body = self._read(frame)
        if not body:
            return Verdict(self._reply(frame, MALFORMED))
        key = rsa.PublicKey(body["exponent"], body["modulus"]).to_text()
        if key != self.traits.get("rsa_key"):
            self.traits = {**self.traits, "rsa_key": key}
            self._key_serial = frame.serial
        if (path := self._options.rsa_key_file) is None:
            return Verdict(self._reply(frame, UNSUPPORTED))
        if frame.serial != self._key_serial or self._keys_sent >= MAX_KEYS_SENT:
            return Verdict(self._reply(frame, SUCCESS))
        return Verdict(self._platform_key(frame, path))
