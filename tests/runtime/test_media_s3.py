"""The media store on S3, with the packages of the extra `s3`."""

import os
import subprocess
import sys

import httpx
import pytest

from runtime.media import MediaStore

READ = """
import sys
from runtime.media import MediaStore
sys.stdout.buffer.write(MediaStore(sys.argv[1]).open(sys.argv[2], "image/jpeg").read())
"""


@pytest.fixture
def url(s3_server, monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    alone = dict.fromkeys(("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"), os.devnull)
    for name, value in (s3_server.options() | alone | {"AWS_EC2_METADATA_DISABLED": "true"}).items():
        monkeypatch.setenv(name, value)
    return s3_server.new_archive()["archive_url"]


def test_a_file_is_stored_read_by_another_process_and_deleted(url, s3_server):
    store = MediaStore(url)
    store.probe()
    stored = store.put(b"picture", "image/jpeg")
    assert stored.uri == f"{url}/{stored.sha256[:2]}/{stored.sha256}.jpg"
    bucket = url.split("/")[2]
    assert httpx.get(f"{s3_server.url}/{bucket}", trust_env=False).text.count("<Key>") == 1
    assert subprocess.check_output([sys.executable, "-c", READ, url, stored.sha256]) == b"picture"
    assert [store.delete(stored.sha256, "image/jpeg") for _ in range(2)] == [True, False]
    with pytest.raises(FileNotFoundError):
        store.open(stored.sha256, "image/jpeg")


def test_a_reader_finds_a_file_that_was_missing_when_it_last_looked(url):
    reader, writer = MediaStore(url), MediaStore(url)
    sha256 = writer.describe(b"picture", "image/jpeg").sha256
    writer.put(b"picture", "audio/wav")
    with pytest.raises(FileNotFoundError):
        reader.open(sha256, "image/jpeg")
    writer.put(b"picture", "image/jpeg")
    assert reader.open(sha256, "image/jpeg").read() == b"picture"


def test_the_probe_finds_a_missing_bucket(url):
    with pytest.raises(FileNotFoundError):
        MediaStore("s3://no-such-bucket/media").probe()
