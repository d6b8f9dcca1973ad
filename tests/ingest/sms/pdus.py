"""SMS-DELIVER PDUs, built without the package under test."""


def deliver(sender, user_data, coding=4, header=b"", length=None):
    digits = sender + "f" * (len(sender) % 2)
    address = bytes.fromhex("".join(digits[at + 1] + digits[at] for at in range(0, len(digits), 2)))
    data = header + user_data
    head = bytes((0, 0x44 if header else 0x04, len(sender), 0x91)) + address + bytes((0, coding))
    return head + bytes.fromhex("42101121000000") + bytes((len(data) if length is None else length,)) + data


def concatenation(reference, total, number):
    return bytes((5, 0, 3, reference, total, number))
