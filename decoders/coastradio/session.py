"""Who may speak on a connection. A radio is owed no acknowledgements."""

from dataclasses import dataclass

from decoders.coastradio.frames import Head
from decoders.coastradio.options import RadioOptions
from decoders.protocol import Envelope, Session, Verdict


@dataclass(slots=True)
class RadioEnvelope(Envelope):
    head: Head


class RadioSession(Session):
    """The standard demands authentication and defines none (4.5.2): the type and id in each frame stand in for it."""

    __slots__ = ("_device_id", "_options")

    def __init__(self, device_id: str, options: RadioOptions) -> None:
        super().__init__()
        self._device_id = device_id
        self._options = options

    def receive(self, envelope: RadioEnvelope, received_at: int) -> Verdict:
        head, options = envelope.head, self._options
        expected = options.device_type(options.kind) if options.kind else head.device_type
        if options.verify_identity and (head.device_type, head.device_id) != (expected, self._device_id):
            return Verdict(
                refusal=f"the radio says it is id {head.device_id} of type {head.device_type}, "
                f"not id {self._device_id} of type {expected}",
                close=not self.admitted,
            )
        self.admitted = True
        return Verdict()
