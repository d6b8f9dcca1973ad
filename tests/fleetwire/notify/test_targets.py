"""Single attempts, against local servers."""

from ipaddress import ip_network

import pytest
from standardwebhooks import Webhook

from fleetwire.notify import addresses, targets
from fleetwire.notify.messages import event_message
from fleetwire.notify.rules import Rule
from fleetwire.notify.webhooks import new_secret
from tests.fleetwire.notify.receivers import alarm

SECRET = new_secret()
both_kinds = pytest.mark.parametrize("scheme", ["http", "json"])


def send(url, device=None, seconds=60, **fields):
    rule = Rule(url=url, alarms=["sos"], secret=SECRET, created_at=0, time_zone="Asia/Shanghai")
    message = event_message("desk", alarm(time=1_767_225_600_000, **fields), device or {})
    return targets.attempt(rule, "msg_1", message, seconds)


def test_a_webhook_passes_the_conventions_own_library(hooks):
    assert send(f"http://me:p%40ss@{hooks.host}/a?b=%2F", {"name": "消防 7"}) is None
    [request] = hooks.taken("/a?b=%2F")
    message = Webhook(SECRET).verify(request.body, request.headers)
    assert (message["type"], message["timestamp"]) == ("alarm.raised", "2026-01-01T00:00:00.000Z")
    assert (message["data"]["alarm"], message["data"]["device_name"]) == ("sos", "消防 7")
    assert (request.headers["webhook-id"], request.headers["Authorization"]) == ("msg_1", "Basic bWU6cEBzcw==")


def test_a_mail_is_readable_and_a_devices_text_stays_text(mailbox):
    assert send(mailbox.url, {"name": "消防 7\r\nBcc: x", "plate": "沪A1"}, detail="<b>[x](y) @everyone") is None
    [mail] = mailbox.mails
    assert (mail["Subject"], mail["Bcc"]) == ("SOS: 消防 7 Bcc: x", None)
    assert mail.get_body(("plain",)).get_content().splitlines() == [
        "Device: 消防 7 Bcc: x, 沪A1, jt808 13900000001",
        "Time: 2026-01-01 08:00:00 Asia/Shanghai",
        "Detail: ‹b›(x)(y) ＠everyone",
        "Speed: 42 km/h",
        "Place: 31.23040, 121.47370",
        "https://www.openstreetmap.org/?mlat=31.23040&mlon=121.47370",
    ]


@pytest.mark.parametrize("status", [302, 307])
@pytest.mark.parametrize("url", ["http://{}/a", "json://{}/a?redirect=yes&optional=yes", "form://{}/a"])
def test_a_redirect_is_a_failure_and_is_not_followed(hooks, url, status):
    hooks.answers["/a"] = status
    assert str(status) in send(url.format(hooks.host))
    assert {path: len(each) for path, each in hooks.requests.items()} == {"/a": 1}


@both_kinds
def test_an_answer_that_trickles_is_cut_off(hooks, scheme):
    hooks.answers["/a"] = "trickle"
    assert send(f"{scheme}://{hooks.host}/a", seconds=0.5) == "no answer in 0.5 s"


def test_every_kind_of_sending_passes_the_check_of_connections(hooks, mailbox, monkeypatch):
    """Loopback stands in for link-local, and the first check is off, as if the name had changed its meaning since."""
    monkeypatch.setattr(addresses, "REFUSED", [ip_network("127.0.0.0/8")])
    monkeypatch.setattr(targets, "check_target", lambda *_: None)
    for url in (hooks.url("/a"), f"json://{hooks.host}/a", mailbox.url):
        assert "are refused" in send(url)
    assert (hooks.requests, mailbox.mails) == ({}, [])
