import pytest

from tests.pipeline.coastradio.station import Site
from tests.support import Stack


@pytest.fixture(scope="package")
def shared_site(kafka, tmp_path_factory):
    settings = {
        "listen": ["coastradio"],
        "radio_accounts": {"watch": "keeper", "310000010094100001": "guest"},
        "radio_ftp_networks": ["127.0.0.1/32"],
        "radio_max_image_mb": 0.5,
        "streams_instance": "only",
    }
    with Stack(kafka.servers, tmp_path_factory.mktemp("coast"), **settings) as stack:
        site = Site(stack.start("ingest", "worker", "streams"))
        yield site
        site.close()


@pytest.fixture
def site(shared_site):
    yield shared_site
    shared_site.clear()
