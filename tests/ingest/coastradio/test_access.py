import asyncio
from contextlib import AsyncExitStack
from ipaddress import ip_network

import pytest

from fleetwire.local.ports import LOOPBACK, is_free
from ingest.coastradio.audience import MAX_LISTENERS, Audience
from ingest.coastradio.line import Failure
from ingest.coastradio.login import Logins
from ingest.coastradio.settings import CoastSettings
from ingest.coastradio.terminals import Terminals
from tests.support import free_offset


@pytest.mark.parametrize(
    ("values", "shut"),
    [
        ({}, True),
        ({"token": "", "radio_accounts": {"watch": ""}}, True),
        ({"token": "secret", "radio_token_login": False}, True),
        ({"token": "secret"}, False),
    ],
)
def test_the_ports_stay_shut_without_a_login(values, shut):
    settings = CoastSettings(port_offset=free_offset(), **values)

    async def free_ports():
        async with AsyncExitStack() as closing:
            await Terminals(settings, None, Audience([])).open(closing)
            return [is_free(LOOPBACK, port) for port in settings.terminal_ports().values()]

    assert asyncio.run(free_ports()) == [shut] * 5


def test_an_empty_password_opens_nothing():
    logins = Logins(CoastSettings(token="secret", radio_accounts={"watch": ""}))
    assert logins.user({"user": "watch", "password": ""}) is None
    assert logins.user({"user": ["watch"], "password": 1}) is None


def test_listeners_leave_with_the_last_terminal_of_their_address():
    audience = Audience([ip_network("127.0.1.0/24")])
    with audience.logged_in("first", "127.0.0.5"):
        with audience.logged_in("second", "127.0.0.5"):
            audience.add("1", ("127.0.0.5", 4000), replace=False)
            audience.add("1", ("127.0.1.9", 4000), replace=False)
        assert len(audience.listeners["1"]) == 2
    assert audience.listeners["1"] == {("127.0.1.9", 4000)}


def test_listeners_are_limited_and_never_a_port_of_the_relay():
    audience = Audience([ip_network("127.0.0.0/8")])
    audience.inlets["relay"] = ("0.0.0.0", 17001)
    with pytest.raises(Failure, match="would go on air"):
        audience.add("1", (LOOPBACK, 17001), replace=False)
    for port in range(1, MAX_LISTENERS + 1):
        audience.add("1", (LOOPBACK, port), replace=False)
    with pytest.raises(Failure, match="32 listeners"):
        audience.add("1", (LOOPBACK, 99), replace=False)
    audience.add("1", (LOOPBACK, 99), replace=True)
    assert audience.listeners["1"] == {(LOOPBACK, 99)}


@pytest.mark.parametrize(
    ("user", "role"),
    [
        ("310000010090100001", "admin"),
        ("310000010091100001", "admin"),
        ("310000010092100001", "operator"),
        ("310000010093100001", "operator"),
        ("310000010094100001", "viewer"),
        ("310000010099100001", "viewer"),
        ("310000010072100001", "operator"),  # a control terminal, which is no user type
        ("watch", "operator"),
        ("lookout", "viewer"),
    ],
)
def test_an_accounts_role_follows_the_user_type_of_table_2(user, role):
    assert Logins(CoastSettings(radio_roles={"lookout": "viewer"})).role(user) == role
