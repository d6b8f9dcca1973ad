from io import BytesIO

import pytest
from PIL import Image

from decoders.coastradio import fax
from decoders.coastradio.fax import FaxError, FtpAddress


def image(mode="L", size=(100, 2), colour=128, format="PNG"):
    file = BytesIO()
    Image.new(mode, size, colour).save(file, format)
    return file.getvalue()


@pytest.mark.parametrize(("ioc", "rows"), [(576, 1810), (288, 905)])
def test_a_square_stays_square(ioc, rows):
    assert fax.lines(image(size=(50, 50)), ioc, 120, signals=False) == [bytes([128]) * 1818] * rows


@pytest.mark.parametrize(("ioc", "rpm", "start_hz"), [(576, 120, 300), (288, 60, 675), (576, 240, 300)])
def test_start_phasing_and_stop(ioc, rpm, start_hz):
    lines, second = fax.lines(image(), ioc, rpm), rpm // 60
    assert b"".join(lines[: 5 * second]).count(b"\xff\x00") == 5 * start_hz
    assert lines[5 * second : 35 * second] == [b"\xff" * 91 + bytes(1727)] * 30 * second
    assert set(lines[35 * second : -15 * second]) == {bytes([128]) * 1818}
    assert b"".join(lines[-15 * second : -10 * second]).count(b"\xff\x00") == 5 * 450
    assert lines[-10 * second :] == [bytes(1818)] * 10 * second
    assert fax.lines(image(), ioc, rpm, invert=True)[-1] == b"\xff" * 1818


@pytest.mark.parametrize(
    ("mode", "colour", "format", "grey"),
    [
        ("RGBA", (0, 0, 0, 0), "PNG", 255),
        ("I;16", 0x8080, "PNG", 128),
        ("1", 1, "TIFF", 255),
        ("RGB", (255, 0, 0), "BMP", 76),
        ("CMYK", (0, 0, 0, 255), "JPEG", 0),
        ("L", 40, "GIF", 40),
    ],
)
def test_images_of_every_depth(mode, colour, format, grey):
    assert set(b"".join(fax.picture_rows(image(mode, colour=colour, format=format), 576))) == {grey}


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "not an image"),
        (image(format="EPS"), "not an image"),
        (image(size=(200, 200))[:80], "cannot be read"),
        (image(size=(1, 100)), "the limit is 7200"),
        (image("1", (8000, 6000), 0), "48000000 pixels"),
    ],
    ids=range(5),
)
def test_unusable_images(data, reason):
    with pytest.raises(FaxError, match=reason):
        fax.lines(data, 576, 120)


def test_a_file_must_lie_under_the_folder():
    folder = FtpAddress.parse("ftp://MET.example:21/charts/")
    assert str(folder.file("today/a b#1.png")) == "ftp://met.example/charts/today/a%20b%231.png"
    assert folder.file("ftp://met.example//charts/./a.png").path.parts == ("charts", "a.png")
    for name in [
        "../a.png",
        "a\\..\\..\\b.png",
        "ftp://met.example/charts-old/a.png",
        "ftp://met.example/charts/%2E%2E/a.png",
        "ftp://met.example/charts/a%0D%0ADELE%20b",
        "ftp://met.example:2121/charts/a.png",
        "ftp://met.example@other.example/charts/a.png",
        "http://met.example/charts/a.png",
    ]:
        with pytest.raises(FaxError):
            folder.file(name)
