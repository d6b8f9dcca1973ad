"""Comparing the number that an SMS came from with the registry's. Either may lack the country code."""

from decoders.directory import Directory, phone_digits

MAX_COUNTRY_CODE_DIGITS = 3
MIN_NATIONAL_DIGITS = 7


def same_phone(one: str, other: str) -> bool:
    short, long = sorted((one, other), key=lambda number: len(phone_digits(number)))
    if phone_digits(short) == phone_digits(long):
        return bool(phone_digits(short))
    return _is_national(short) and phone_digits(short) in _without_country_code(long)


def device_with_phone(directory: Directory, sender: str) -> str | None:
    """The key of the device that has the sender's number. A name in place of a number is nobody's."""
    if any(character.isalpha() for character in sender):
        return None
    for digits in (phone_digits(sender), *_without_country_code(sender)):
        key = directory.key_by_phone.get(digits)
        if key and same_phone(sender, directory.devices.get(key, {}).get("phone") or ""):
            return key
    return _only_one_with_country_code(directory, sender) if _is_national(sender) else None


def _only_one_with_country_code(directory: Directory, sender: str) -> str | None:
    """The device of a number without a country code, as modems give it. None if several countries have that number."""
    digits = phone_digits(sender)
    if len(digits) < MIN_NATIONAL_DIGITS:
        return None
    numbers = (f"{code}{digits}" for code in range(1, 10**MAX_COUNTRY_CODE_DIGITS))
    keys = [key for number in numbers if (key := directory.key_by_phone.get(number))]
    return keys[0] if len(keys) == 1 else None


def _is_national(number: str) -> bool:
    return not number.lstrip("( ").startswith(("+", "00"))


def _without_country_code(number: str) -> list[str]:
    digits = phone_digits(number)
    endings = (digits[size:] for size in range(1, MAX_COUNTRY_CODE_DIGITS + 1))
    return [ending for ending in endings if len(ending) >= MIN_NATIONAL_DIGITS]
