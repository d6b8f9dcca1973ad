"""Kannel's conventions: bytes travel percent-encoded, and it sends a service's answer back to the phone."""

from collections.abc import Mapping

import gsm0338

from ingest.sms.deliveries import Fields

SEND_PATH = "/cgi-bin/sendsms"
_TEXT, _BINARY, _UCS2 = "0", "1", "2"
_CODING_SCHEMES = {_BINARY: "4", _UCS2: "8"}
_GSM_CODEC = gsm0338.Codec()


def is_kannel(software: str) -> bool:
    """Whether a User-Agent or Server header is Kannel's."""
    return software.startswith("Kannel")


def outgoing(content: Mapping[str, str]) -> dict[str, str | bytes]:
    """Our fields as those of `sendsms`."""
    if "hex" in content:
        header = {"udh": bytes.fromhex(content["udh"])} if "udh" in content else {}
        return {"to": content["to"], "text": bytes.fromhex(content["hex"]), "coding": _BINARY, **header}
    return {**content, "coding": _TEXT if _fits_gsm(content["text"]) else _UCS2, "charset": "UTF-8"}


def incoming(fields: Fields) -> Fields:
    """The fields of a `get-url` with text=%b, udh=%u and coding=%c as ours."""
    ours = dict(fields)
    header = _bytes(fields.get("udh", ""))
    if header and header[0] == len(header) - 1:  # which a header in hex never fulfils
        ours["udh"] = header.hex()
    if "text" in fields and (scheme := _CODING_SCHEMES.get(fields.get("coding", _TEXT))):
        ours |= {"hex": _bytes(fields["text"]).hex(), "dcs": scheme}
    return ours


def _bytes(field: str) -> bytes:
    return field.encode(errors="surrogateescape")


def _fits_gsm(text: str) -> bool:
    """Whether the GSM alphabet has every character. Kannel would put question marks in place of the others."""
    try:
        _GSM_CODEC.encode(text)
    except ValueError:
        return False
    return True
