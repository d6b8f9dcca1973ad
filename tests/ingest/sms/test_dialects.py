"""Deliveries in the manner of Kannel, of Twilio, and of gateways that send several at once."""

import asyncio
import base64
import hmac
from types import SimpleNamespace
from urllib.parse import quote

import aiohttp
import pytest
from yarl import URL

from ingest.sms import twilio
from ingest.sms.endpoint import Endpoint
from ingest.sms.settings import SmsSettings
from tests.support import free_port

KANNEL = {"User-Agent": "Kannel/1.4.5"}
SIGNING = {"sms_twilio_auth_token": "auth", "sms_twilio_url": "https://gps.example.com/in/sms#rc=5&rp=all"}
FORM = {"To": "+492", "From": "+491", "Body": "  Tür auf", "FromCity": "", "NumMedia": "0"}


def deliver(query="", token="t", settings=None, method="POST", **request):
    """The status, type and text of the answer, and the messages and parts that were stored."""
    port, stored = free_port(), []

    async def store(sms, *_):
        stored.append(sms)

    async def run():
        gateway = SimpleNamespace(settings=SmsSettings(**settings or {}), publisher=SimpleNamespace(congested=False))
        endpoint = Endpoint(gateway, token, SimpleNamespace(store=store), SimpleNamespace(add=store))
        url = URL(f"http://127.0.0.1:{port}/sms?{query}", encoded=True)
        async with endpoint.listening("127.0.0.1", port), aiohttp.request(method, url, **request) as response:
            return response.status, response.content_type, await response.text()

    return asyncio.run(run()), stored


def signed(url="https://gps.example.com/in/sms", key=b"auth"):
    text = url + "Body  Tür aufFrom+491FromCityNumMedia0To+492"
    return {"X-Twilio-Signature": base64.b64encode(hmac.digest(key, text.encode(), "sha1")).decode()}


@pytest.mark.parametrize(
    ("coding", "data", "content"),
    [(0, b"  a+b", b"  a+b"), (1, bytes(range(256)) * 16, bytes(range(256)) * 16), (2, b"\x4e\x2d", "中".encode())],
    ids=["text", "binary", "ucs2"],
)
def test_kannel_delivers_bytes_and_gets_nothing_to_send_back(coding, data, content):
    answer, [sms] = deliver(
        f"token=t&from=%2B491&text={quote(data)}&udh=&coding={coding}", method="GET", headers=KANNEL
    )
    assert (answer, sms.sender, sms.content) == ((200, "text/plain", ""), "+491", content)


@pytest.mark.parametrize("header", ["%05%00%03%C8%02%01", "050003c80201"])
def test_kannel_delivers_a_part(header):
    _, [sms] = deliver(f"token=t&from=1&text=%FF&udh={header}&coding=1", method="GET", headers=KANNEL)
    assert (sms.place, sms.data) == ((200, 2, 1), b"\xff")


def test_the_signature_is_that_of_twilios_published_example():
    form = {"CallSid": "CA1234567890ABCDE", "Digits": "1234", "To": "+18005551212"}
    form |= dict.fromkeys(("From", "Caller"), "+14158675309")
    for signature in ("RSOYDt4T1cUTdK1PDd93/VVr8B8=", "kvajT1Ptam85bY51eRf/AJRuM3w="):  # without and with the port
        assert twilio.is_signed(signature, "12345", "https://mycompany.com/myapp.php", "foo=1&bar=2", form.items())


@pytest.mark.parametrize(
    ("query", "settings", "headers"),
    [
        ("", SIGNING, signed()),
        ("a=%7E%2f", SIGNING, signed("https://gps.example.com/in/sms?a=%7E%2f")),
        ("token=t", {}, signed(key=b"unchecked")),
    ],
)
def test_twilio_is_answered_in_its_own_format(query, settings, headers):
    answer, [sms] = deliver(query, settings=settings, data=FORM, headers=headers)
    assert answer == (200, "text/xml", '<?xml version="1.0" encoding="UTF-8"?><Response/>')
    assert (sms.sender, sms.content.decode()) == ("+491", "  Tür auf")


@pytest.mark.parametrize(
    ("query", "token", "form", "headers"),
    [
        ("", "", FORM | {"From": "+493"}, signed()),
        ("hex=00", "", FORM, signed()),
        ("token=t", "t", FORM, signed(key=b"other")),
        ("token=", "", FORM, {}),
    ],
)
def test_what_twilio_did_not_sign_is_refused(query, token, form, headers):
    (status, *_), stored = deliver(query, token, SIGNING, data=form, headers=headers)
    assert (status, stored) == (401, [])


ONE, TWO = {"from": "1", "text": "a"}, {"from": "2", "text": "b"}


@pytest.mark.parametrize(
    ("body", "code", "senders"),
    [
        ({"results": [ONE, TWO], "messageCount": 2}, 200, ["1", "2"]),
        ([ONE], 200, ["1"]),
        (ONE | {"media": [TWO]}, 200, ["1"]),
        ([{"from": "3"}, TWO], 400, ["2"]),
        ([ONE] * 201, 400, []),
    ],
)
def test_a_request_may_hold_an_array_of_messages(body, code, senders):
    (status, *_), stored = deliver("token=t", json=body)
    assert (status, [sms.sender for sms in stored]) == (code, senders)
