"""The few fields of a registry record that it is found by, without the cost of decoding it.

It knows the layout of the current `device` and `registration` schemas, and steps over every field, so that a record
which passes here can be decoded later. At anything unusual it raises ValueError or IndexError; the caller then decodes.
"""

from typing import Final

from mypy_extensions import i64

_HEADER_BYTES: Final = 5


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at: i64 = _HEADER_BYTES

    def number(self) -> i64:
        """Read a number that is not negative."""
        zigzag: i64 = 0
        shift: i64 = 0
        while shift < 56:
            byte: i64 = self.data[self.at]
            self.at += 1
            zigzag |= (byte & 127) << shift
            if byte < 128:
                if zigzag & 1:
                    break
                return zigzag >> 1
            shift += 7
        raise ValueError("an unusual number")

    def flag(self) -> bool:
        self.at += 1
        return self.data[self.at - 1] != 0

    def present(self) -> bool:
        """Which branch of a union with null follows."""
        branch = self.number()
        if branch > 1:
            raise ValueError("no such branch")
        return branch == 1

    def text(self) -> str:
        size = self.number()
        start = self.at
        self.at += size
        if self.at > len(self.data):
            raise ValueError("cut short")
        return self.data[start : self.at].decode()

    def optional(self) -> str:
        return self.text() if self.present() else ""

    def skip_text(self) -> None:
        start = self.at
        size = self.number()
        data, at = self.data, self.at
        end = self.at = at + size
        while at < end:
            if data[at] > 127:  # only decoding tells whether it is UTF-8
                self.at = start
                self.text()
                return
            at += 1

    def skip_optional(self) -> None:
        if self.present():
            self.skip_text()

    def skip_texts(self, each: i64) -> None:
        """An array has one text in each item, and a map two."""
        left = self.number() * each
        while left:
            self.skip_text()
            left -= 1
            if not left:
                left = self.number() * each


def skim_device(data: bytes) -> tuple[str, str, bytes]:
    """A device's plate and phone, and bytes that are equal for entries with the same time zone, family and options."""
    cursor = _Cursor(data)
    cursor.skip_text()  # protocol
    cursor.skip_text()  # device_id
    cursor.skip_optional()  # name
    cursor.flag()  # enabled
    cursor.skip_texts(1)  # groups
    cursor.skip_optional()  # auth_code
    start = cursor.at
    cursor.skip_optional()  # time_zone
    cursor.skip_optional()  # family
    zone_and_family = data[start : cursor.at]
    phone = cursor.optional()
    plate = cursor.optional()
    start = cursor.at
    cursor.skip_texts(2)  # options
    return plate, phone, zone_and_family + data[start : cursor.at]


def skim_names(data: bytes) -> tuple[str, str, str, list[str]]:
    """A device's name, plate, phone and groups."""
    plate, phone, _ = skim_device(data)
    cursor = _Cursor(data)
    cursor.skip_text()
    cursor.skip_text()
    name = cursor.optional()
    cursor.flag()
    groups: list[str] = []
    while size := cursor.number():
        groups += [cursor.text() for _ in range(size)]
    return name, plate, phone, groups


def skim_registration(data: bytes) -> str:
    """The plate in a record of `registrations`."""
    cursor = _Cursor(data)
    cursor.skip_text()  # protocol
    cursor.skip_text()  # device_id
    cursor.skip_text()  # auth_code
    cursor.number()  # registered_at
    plate = cursor.optional()
    cursor.skip_texts(2)  # details
    return plate


def skim_online(data: bytes) -> bool:
    """Whether a record of `device-state` says online. Its later fields are not looked at."""
    cursor = _Cursor(data)
    cursor.skip_text()  # protocol
    cursor.skip_text()  # device_id
    return cursor.flag()
