import asyncio
from urllib.parse import parse_qsl, urlsplit

import pytest
from prometheus_client import REGISTRY

from ingest.sms import sending
from ingest.sms.settings import SmsSettings
from runtime.clock import now_ms
from tests.ingest.sms.gateway import SmsGateway
from tests.support import free_port


@pytest.fixture
def gateway():
    with SmsGateway() as running:
        yield running


async def send(url, protocol="teltonika", frame=b"  getinfo", lifetime_ms=60_000, **settings):
    sender = sending.Sender(SmsSettings(**settings), url)
    await sender.send(protocol, "+491", [frame], now_ms() + lifetime_ms)
    await sender.close()


@pytest.mark.parametrize(("form", "method"), [("json", "POST"), ("form", "POST"), ("query", "GET")])
def test_the_request_takes_the_gateways_form(gateway, form, method):
    names = {"sms_send_names": {"to": "To", "text": "Body"}, "sms_send_extra": {"From": "+492"}}
    asyncio.run(send(gateway.url, sms_send_format=form, sms_send_authorization="Bearer k", **names))
    assert gateway.requests == [(method, "Bearer k", {"From": "+492", "To": "+491", "Body": "  getinfo"})]


def test_a_long_frame_goes_as_concatenated_parts(gateway):
    asyncio.run(send(gateway.url, "jt808", bytes(range(200))))
    first, second = gateway.sent_to("+491")
    assert first["hex"] + second["hex"] == bytes(range(200)).hex()
    assert (first["udh"][:6], first["udh"][8:], second["udh"]) == ("050003", "0201", first["udh"][:8] + "0202")


@pytest.mark.parametrize("status", [500, None])
def test_a_request_that_reached_the_gateway_is_not_repeated(gateway, status, caplog):
    gateway.status = status
    asyncio.run(send(gateway.url + "?password=hunter2", sms_send_format="query"))
    assert len(gateway.requests) == 1
    (entry,) = [entry for entry in caplog.records if entry.message == "an SMS was not sent"]
    assert "hunter2" not in entry.cause


def test_nothing_is_sent_after_it_expires(gateway):
    asyncio.run(send(gateway.url, lifetime_ms=-1))
    assert gateway.requests == []


def test_a_gateway_that_is_down_is_waited_for(monkeypatch):
    port, started = free_port(), []

    async def start_gateway(_):
        started.append(SmsGateway(port))

    with monkeypatch.context() as patch:
        patch.setattr(sending.asyncio, "sleep", start_gateway)
        asyncio.run(send(f"http://127.0.0.1:{port}/send"))
    with started[0] as gateway:
        assert gateway.sent_to("+491") == [{"to": "+491", "text": "  getinfo"}]


def test_sms_is_off_by_default_and_takes_only_http_urls():
    assert SmsSettings().sms_ports() == {}
    with pytest.raises(ValueError, match="http:// or https://"):
        SmsSettings(sms_send_url="gateway/send")


def fates():
    return [REGISTRY.get_sample_value("fleetwire_sms_sent_total", {"fate": fate}) or 0 for fate in ("sent", "failed")]


@pytest.mark.parametrize(
    ("path", "settings"),
    [
        ("/send", {"sms_send_format": "kannel"}),
        ("/cgi-bin/sendsms", {"sms_send_format": "query"}),
        ("/cgi-bin/sendsms", {"sms_send_format": "query", "sms_send_names": {"hex": "text"}}),
    ],
)
def test_kannel_gets_bytes(gateway, path, settings):
    asyncio.run(
        send(gateway.url.replace("/send", path) + "?user=a%26b&coding=0", "jt808", bytes(range(256)), **settings)
    )
    first, second = [dict(parse_qsl(urlsplit(each).query, encoding="latin-1")) for each in gateway.paths]
    assert (first["text"] + second["text"]).encode("latin-1") == bytes(range(256))
    assert (first["user"], first["to"], first["coding"]) == ("a&b", "+491", "1")
    assert (first["udh"][:3], first["udh"][4:], second["udh"][4:]) == ("\5\0\3", "\2\1", "\2\2")


def test_twilio_gets_its_own_fields(gateway):
    asyncio.run(send(gateway.url, sms_send_format="twilio", sms_send_extra={"From": "+492"}))
    assert gateway.requests == [("POST", None, {"From": "+492", "To": "+491", "Body": "  getinfo"})]


@pytest.mark.parametrize(
    ("path", "frame", "settings", "requests"),
    [
        ("", b"", {}, 0),
        ("", b"~", {"sms_send_format": "twilio"}, 0),
        ("/Messages.json", b"~", {"sms_send_format": "form"}, 0),
        ("", b"~", {"sms_send_names": {"hex": ""}}, 0),
        ("", bytes(200), {"sms_send_names": {"hex": "udh"}}, 0),
        ("", b"~", {"sms_send_format": "query"}, 1),
    ],
)
def test_an_sms_that_would_leave_empty_is_not_counted_as_sent(gateway, path, frame, settings, requests):
    gateway.software, (sent, failed) = "Kannel/1.4.5", fates()
    asyncio.run(send(gateway.url + path, "jt808", frame, **settings))
    assert (fates(), len(gateway.requests)) == ([sent, failed + 1], requests)
