import hashlib

import pytest

from runtime.errors import SetupError
from runtime.media import MediaStore
from tests.support import free_port

SHA256 = hashlib.sha256(b"picture").hexdigest()


def test_a_file_is_named_by_its_hash_and_stored_once(tmp_path):
    store = MediaStore(str(tmp_path / "new folder"))
    stored = store.put(b"picture", "image/jpeg")
    path = tmp_path / "new folder" / SHA256[:2] / f"{SHA256}.jpg"
    assert stored == (path.as_uri(), SHA256, 7) == store.put(b"picture", "image/jpeg")
    assert [each.read_bytes() for each in path.parent.iterdir()] == [b"picture"]


def test_any_fsspec_url_serves():
    store = MediaStore("memory://bucket/media")
    assert store.put(b"picture", "audio/wav").uri.endswith(f"bucket/media/{SHA256[:2]}/{SHA256}.wav")
    assert store.open(SHA256, "audio/wav").read() == b"picture"


def test_no_text_reaches_a_path(tmp_path):
    store = MediaStore(str(tmp_path / "media"))
    assert store.put(b"picture", "../../x").uri.endswith(f"{SHA256}.bin")
    (tmp_path / "other.bin").write_bytes(b"private")
    with pytest.raises(FileNotFoundError):
        store.open("../other", "")


def test_an_unknown_scheme_is_a_setup_error():
    with pytest.raises(SetupError, match="media store"):
        MediaStore("nosuch://bucket")


def test_a_probe_leaves_nothing_behind_and_raises_what_the_store_does(tmp_path):
    MediaStore(str(tmp_path / "new")).probe()
    assert list((tmp_path / "new").iterdir()) == []
    (tmp_path / "file").touch()
    with pytest.raises(FileExistsError):
        MediaStore(str(tmp_path / "file")).probe()


def test_a_share_that_refuses_to_set_modes_still_takes_files(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr("os.fchmod", refuse)
    store = MediaStore(str(tmp_path))
    with store.open(store.put(b"picture", "image/jpeg").sha256, "image/jpeg") as file:
        assert file.read() == b"picture"


def test_a_store_that_connects_as_it_is_made_fails_only_when_it_is_used():
    store = MediaStore(f"ftp://127.0.0.1:{free_port()}/media")
    with pytest.raises(ConnectionRefusedError):
        store.probe()
