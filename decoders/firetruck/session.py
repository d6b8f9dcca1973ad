"""The dialogue with a truck, which has no login and gets no acknowledgements."""

from decoders.directory import Directory
from decoders.firetruck.framing import Form, Header
from decoders.protocol import UnauthenticatedSession, Verdict


class FireTruckSession(UnauthenticatedSession):
    __slots__ = ("_shown",)

    def __init__(self, key: str, directory: Directory) -> None:
        super().__init__(key, directory)
        self._shown: tuple[int, Form] | None = None

    def receive(self, envelope: Header, received_at: int) -> Verdict:
        if refusal := self.admit():
            return Verdict(refusal=refusal, close=True)
        if (shown := (envelope.vehicle_type, envelope.form)) != self._shown:
            self._shown = shown
            known = {name: value for name, value in envelope.form._asdict().items() if value is not None}
            traits = {**self.traits, **known, "vehicle_type": str(envelope.vehicle_type)}
            if traits != self.traits:
                self.traits = traits
        return Verdict()
