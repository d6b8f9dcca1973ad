"""Which targets are refused. Nothing here connects, and no name reaches a real resolver."""

import socket
import sys

import pytest

from fleetwire.notify.addresses import RefusedAddress, guarded
from fleetwire.notify.targets import check_target, is_webhook

NAMES = {
    "inside.test": ["169.254.0.9"],
    "mixed.test": ["192.0.2.1", "fe80::1%eth0"],
    "mapped.test": ["::ffff:169.254.0.9"],
    "office.test": ["10.0.0.7"],
}
LINK_LOCAL = """
    169.254.0.9 169.254.0.9. 169.254.9 2851995657 0xa9fe0009 0251.0376.0.011 0xA9.254.0.9 １６９。２５４。０。９
    %31%36%39.254.0.9 [fe80::1] [FEBF::1] [fe80::1%25eth0] [::ffff:169.254.0.9] [::ffff:a9fe:9] [::169.254.0.9]
    [64:ff9b::a9fe:9] [2002:a9fe:9::1] [fd00:ec2::254] 100.100.100.200 inside.test mixed.test mapped.test
"""
ALLOWED = ["127.0.0.1", "[::1]", "192.168.1.5", "169.255.0.1", "[fd00::1]", "office.test", "unknown.test"]


def resolve(name):
    if name not in NAMES:
        raise socket.gaierror
    return NAMES[name]


@pytest.mark.parametrize("host", LINK_LOCAL.split())
def test_a_link_local_address_is_refused_in_any_spelling_and_scheme(host):
    for url in (f"http://{host}/hook", f"https://office.test:x@{host}:8443"):
        with pytest.raises(RefusedAddress, match="link-local"):
            check_target(url, resolve)
    for url in (f"json://{host}/a", f"mailto://{host}?from=a@b.test", f"mailto://b.test?from=a@b.test&smtp={host}"):
        with pytest.raises(ValueError, match=r"link-local|no complete"):
            check_target(url, resolve)


@pytest.mark.parametrize("host", ALLOWED)
def test_loopback_and_private_addresses_are_allowed(host):
    check_target(f"http://{host}:8000/hook", resolve)
    check_target(f"json://{host}:8000/hook", resolve)


@pytest.mark.parametrize("address", ["169.254.0.9", "inside.test"])
def test_the_address_is_checked_again_as_a_connection_opens(address):
    """It only raises the event that Python raises before a connection."""
    with socket.socket() as unused, pytest.raises(RefusedAddress), guarded(60, resolve):
        sys.audit("socket.connect", unused, (address, 80))
    with socket.socket() as unused:
        sys.audit("socket.connect", unused, (address, 80))


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        *((f"{scheme}://localhost", "no known kind") for scheme in ("file", "syslog", "dbus", "macosx", "fcm", "ftp")),
        ("slack://T1/B1/abc?template=/tmp/a.json", "read a file"),
        ("mailto://office.test?from=a@b.test&%70gpprv=/tmp/key", "read a file"),
        ("tgram://", "no complete"),
        ("example.test/hook", "one URL"),
        ("json://office.test json://inside.test", "one URL"),
        ("http:///hook", "lacks a host"),
        ("http://office.test:99999", "out of range"),
    ],
)
def test_what_is_no_target_is_refused_with_the_cause(url, cause):
    with pytest.raises(ValueError, match=cause):
        check_target(url, resolve)


@pytest.mark.parametrize(
    "url",
    [
        "tgram://123456789:abcdefg_hijklmnop/12345",
        "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ",
        "dingtalk://SECabc123@abcdef123456",
        "wecombot://abc-def",
        "https://hooks.slack.com/services/T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ",
        "https://oapi.dingtalk.com/robot/send?access_token=abcdef123456",
        "https://qyapi.weixin.qq.com/cgi-bin/webhook/send?key=abc-def",
        "https://open.feishu.cn/open-apis/bot/v2/hook/abc-def",
        "https://open.larksuite.com/open-apis/bot/v2/hook/abc-def",
    ],
)
def test_a_chat_service_is_known_by_either_url_and_its_token_is_not_looked_up(url):
    check_target(url, lambda name: pytest.fail(f"{name} was looked up"))
    assert not is_webhook(url)
