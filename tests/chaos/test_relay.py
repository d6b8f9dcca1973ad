"""The relay does to a connection what its methods say."""

import socket

import pytest

from tests.support import free_port
from tests.support.relay import LOOPBACK, Relay
from tests.support.waiting import PATIENCE

SILENCE_SECONDS = 0.3


@pytest.fixture
def link():
    port = free_port()
    with (
        socket.create_server((LOOPBACK, 0)) as listener,
        Relay({port: listener.getsockname()[1]}) as relay,
        socket.create_connection((LOOPBACK, port)) as client,
        listener.accept()[0] as server,
    ):
        yield relay, client, server


def receive(end, seconds=PATIENCE):
    end.settimeout(seconds)
    try:
        return end.recv(100)
    except TimeoutError:
        return None


@pytest.mark.parametrize(("requests", "answers"), [(True, True), (True, False), (False, True)])
def test_a_stall_holds_bytes_back_until_it_is_healed(link, requests, answers):
    relay, client, server = link
    relay.stall(requests, answers)
    client.sendall(b"sent")
    server.sendall(b"sent")
    ends = {server: requests, client: answers}
    for end, held in ends.items():
        assert receive(end, SILENCE_SECONDS) is None if held else receive(end) == b"sent"
    relay.heal()
    assert all(receive(end) == b"sent" for end, held in ends.items() if held)


def test_bytes_arrive_after_a_stall_though_their_sender_has_gone(link):
    relay, client, server = link
    relay.stall()
    client.sendall(b"late")
    client.close()
    relay.heal()
    assert [receive(server), receive(server)] == [b"late", b""]


def test_a_cut_resets_and_refuses_until_it_is_healed(link):
    relay, client, _ = link
    address = client.getpeername()
    relay.cut()
    with pytest.raises(ConnectionResetError):
        receive(client)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(address)
    relay.heal()
    socket.create_connection(address).close()
