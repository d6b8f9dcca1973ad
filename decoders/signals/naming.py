"""Sorting a protocol's values into the three maps of a `signals` record, under the names that they have there."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Final

from decoders.signals.names import ANY_SOURCE, SHARED, Signal, Source

MAX_TEXT_CHARS: Final = 1024
MISFIT_SUFFIX: Final = "_text"
"""A value that its map cannot hold goes to `texts` under its name with this, so no name is ever in two maps."""
_LARGEST_EXACT: Final = 9_007_199_254_740_992
_NUMBERS: Final = 0
_FLAGS: Final = 1
_TEXTS: Final = 2
_MAPS: Final = {"numbers": _NUMBERS, "flags": _FLAGS, "texts": _TEXTS}


class Maps:
    def __init__(self) -> None:
        self.numbers: dict[str, Any] = {}
        self.flags: dict[str, bool] = {}
        self.texts: dict[str, str] = {}

    def put(self, kind: int, name: str, value: object) -> bool:
        """Add a value to a map; False if that cannot hold it. NaN, infinity and empty or overlong text are left out."""
        if kind == _NUMBERS:
            if isinstance(value, float):
                if value - value == 0.0:
                    self.numbers[name] = value
            elif isinstance(value, int) and -_LARGEST_EXACT <= value <= _LARGEST_EXACT:
                self.numbers[name] = value
            else:
                return False
        elif kind == _FLAGS:
            if isinstance(value, bool):
                self.flags[name] = value
            elif isinstance(value, int) and 0 <= value <= 1:
                self.flags[name] = value == 1
            else:
                return False
        elif 0 < len(text := str(value)) <= MAX_TEXT_CHARS:
            self.texts[name] = text
        return True


class _Sharing:
    """How one source gives its shared signal."""

    def __init__(self, shared: Signal, source: Source, better: Sequence[Source]) -> None:
        self._name: str = shared.name
        self._kind: int = _MAPS[shared.map]
        self._any: bool = shared.name in ANY_SOURCE
        self._better: list[str] = [] if self._any else [shared.name, *(each.name for each in better)]
        self._times: int = source.scale.numerator
        self._per: int = source.scale.denominator
        self._mask: int = source.mask

    def give(self, value: Any, values: dict[str, Any], maps: Maps) -> bool:
        for name in self._better:
            if name in values:  # even with an error: the curve must not jump between two sensors
                return False
        if self._mask:
            value = int(value, 16) & self._mask != 0
        elif self._times != self._per and not isinstance(value, str):
            value = value * self._times / self._per
        if self._any and maps.flags.get(self._name):
            return True
        return maps.put(self._kind, self._name, value)


class _Rule:
    def __init__(self, signal: Signal) -> None:
        self.name: str = signal.name
        self.kind: int = _MAPS[signal.map]
        self.sharing: _Sharing | None = None
        self.kept = True


class Naming:
    """`own` maps the keys of a protocol's values to the signals that they are. Other values go by their type.

    `shared` lists the sources of shared signals, best first. A sole source gives up its own name. Several keep theirs
    too, since a device may send them all.
    """

    def __init__(self, own: Mapping[str, Signal], shared: Mapping[str, Sequence[str | Source]]) -> None:
        self.own: dict[str, Signal] = dict(own)
        self.sources: dict[str, list[Source]] = {
            name: [Source(each) if isinstance(each, str) else each for each in sources]
            for name, sources in shared.items()
        }
        self._rules: dict[str, _Rule] = {key: _Rule(signal) for key, signal in (SHARED | self.own).items()}
        for name, sources in self.sources.items():
            for place, source in enumerate(sources):
                if source.name in self.own and source.name != name:
                    rule = self._rules[source.name]
                    rule.sharing = _Sharing(SHARED[name], source, sources[:place])
                    rule.kept = source.kept or len(sources) > 1

    def kept(self) -> Iterable[Signal]:
        """The signals that appear under a name of the protocol's own."""
        return [signal for key, signal in self.own.items() if self._rules[key].kept and signal.name not in SHARED]

    def sort(self, values: dict[str, Any]) -> Maps:
        maps = Maps()
        for key, value in values.items():
            if value is None:
                continue
            rule = self._rules.get(key)
            if rule is None:
                name, kind = key, _FLAGS if isinstance(value, bool) else _TEXTS if isinstance(value, str) else _NUMBERS
            elif rule.sharing is not None and rule.sharing.give(value, values, maps) and not rule.kept:
                continue
            else:
                name, kind = rule.name, rule.kind
            if not maps.put(kind, name, value):
                maps.put(_TEXTS, name + MISFIT_SUFFIX, value)
        return maps


UNDECLARED: Final = Naming({}, {})
"""For a protocol that declares nothing: its values keep their names."""
