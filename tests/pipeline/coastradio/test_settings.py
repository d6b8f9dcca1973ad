"""Settings for terminals, radios and networks that differ from the defaults."""

import asyncio

import pytest

from decoders.coastradio.fax import FtpAddress
from ingest.coastradio.ftp import Ftp
from ingest.coastradio.line import Failure
from ingest.coastradio.settings import CoastSettings
from tests.pipeline.coastradio.station import sent
from tests.pipeline.coastradio.test_broadcasts import SINKING


@pytest.mark.parametrize(("scaled", "byte"), [(False, "21"), (True, "55")])
def test_a_terminals_squelch_can_be_stretched_over_the_receivers_range(site, scaled, byte):
    radio = site.radio("ssb_receiver", scale_squelch=scaled)
    terminal = site.terminal("ssb")
    terminal.order(9, radio, sqLevel=33)
    assert [frame[4:] for frame in sent(radio, "set_squelch")] == [byte]
    assert terminal.order(1, radio)["sqLevel"] == 33


def test_behind_nat_a_radio_is_told_the_gateways_outer_address(site):
    direct, behind = site.radio("vhf"), site.radio("vhf", gateway_address="127.0.0.9")
    assert [sent(radio, "set_push_target")[0][4:12] for radio in (direct, behind)] == ["7f000001", "7f000009"]


def test_terminals_can_have_the_mmsi_as_text_and_calls_as_numbers(site):
    radio = site.start("dsc_receiver", shard="west", mmsi="004121234")
    site.register(radio)
    west = site.stack.add("ingest", radio_shard="west", radio_mmsi_text=True, radio_dsc_array=True)
    site.wait_online(radio, west)
    terminal = site.terminal("dsc", west)
    assert terminal.order(1)["mmsi"] == "004121234"
    site.do(radio.hear_call, SINKING)
    assert terminal.receive()["dscMsg"] == list(SINKING)
    west.stop()


def test_the_ftp_login_of_a_port_comes_before_that_of_its_host(site, tmp_path):
    (tmp_path / "chart.png").write_bytes(b"the chart")
    server = site.ftp(tmp_path, login="weather", password="a:b")

    def fetch(logins):
        ftp = Ftp(CoastSettings(radio_ftp_logins=logins))
        return asyncio.run(ftp.fetch(FtpAddress.parse(f"ftp://{server}/chart.png")))

    assert fetch({"127.0.0.1": "weather:a:b"}) == b"the chart"
    assert fetch({"127.0.0.1": "other:c", server: "weather:a:b"}) == b"the chart"
    with pytest.raises(Failure, match="code 530"):
        fetch({})
