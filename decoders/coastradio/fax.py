"""Weather fax: where a picture may come from, and the lines that the modulator is fed."""

import math
from io import BytesIO
from pathlib import PurePosixPath
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

LINE_PIXELS = 1818
IOCS = (288, 576)
RPMS = (60, 90, 120, 240)
BLACK, WHITE = 0, 255

START_HZ = {576: 300, 288: 675}
STOP_HZ = 450
TONE_SECONDS, PHASING_SECONDS, BLACK_SECONDS = 5, 30, 10
PHASING_PIXELS = 91

FORMATS = ("PNG", "JPEG", "GIF", "TIFF", "BMP", "PPM", "WEBP")
MAX_IMAGE_PIXELS = 40_000_000
MAX_ROWS = 7200
"""The most rows of a picture: an hour at the usual rate."""
MAX_URL_CHARS = 2048
FTP_PORT = 21


class FaxError(ValueError):
    """A picture that cannot be had or sent."""


class FtpAddress(NamedTuple):
    host: str
    port: int
    path: PurePosixPath
    """From the folder that the login starts in."""

    @classmethod
    def parse(cls, url: str) -> "FtpAddress":
        parts = urlsplit(url)
        path = unquote(parts.path)
        if parts.scheme != "ftp" or not parts.hostname or len(url) > MAX_URL_CHARS or parts.query or parts.fragment:
            raise FaxError("write the address as ftp://host/path")
        if parts.username is not None:
            raise FaxError("a login in the address would be published with the command; put it in radio_ftp_logins")
        if not (url + path).isprintable() or "\\" in path or ".." in path.split("/"):
            raise FaxError("the path may not hold .., a backslash or a control character")
        return cls(parts.hostname, parts.port or FTP_PORT, PurePosixPath(path.lstrip("/")))

    @property
    def server(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port == FTP_PORT else f"{host}:{self.port}"

    def __str__(self) -> str:
        return f"ftp://{self.server}/{quote('/'.join(self.path.parts))}"

    def file(self, name: str) -> "FtpAddress":
        """A file under this folder, given by its whole address or by its path from here."""
        address = self.parse(name if "://" in name else f"{str(self).rstrip('/')}/{quote(name)}")
        if address.server != self.server or not address.path.is_relative_to(self.path):
            raise FaxError(f"the file is not under the configured address {self}")
        return address


def lines(image: bytes, ioc: int, rpm: int, signals: bool = True, invert: bool = False) -> list[bytes]:
    """A whole broadcast."""
    if ioc not in IOCS or rpm not in RPMS:
        raise FaxError(f"the modulator is set to IOC {ioc} and {rpm} lines a minute, which the standard does not have")
    rows = picture_rows(image, ioc)
    if signals:
        phasing = bytes([WHITE] * PHASING_PIXELS).ljust(LINE_PIXELS, bytes([BLACK]))
        rows = [
            *_tone(START_HZ[ioc], rpm),
            *[phasing] * (PHASING_SECONDS * rpm // 60),
            *rows,
            *_tone(STOP_HZ, rpm),
            *[bytes([BLACK] * LINE_PIXELS)] * (BLACK_SECONDS * rpm // 60),
        ]
    negative = bytes(range(255, -1, -1))
    return [row.translate(negative) for row in rows] if invert else rows


def _tone(hertz: int, rpm: int) -> list[bytes]:
    """White and black in turn, in step from one line to the next."""
    pixels_a_minute = LINE_PIXELS * rpm
    total = math.ceil(TONE_SECONDS * rpm / 60) * LINE_PIXELS
    wave = bytes(BLACK if index * hertz * 120 // pixels_a_minute % 2 else WHITE for index in range(total))
    return _rows(wave)


def _rows(pixels: bytes) -> list[bytes]:
    return [pixels[start : start + LINE_PIXELS] for start in range(0, len(pixels), LINE_PIXELS)]


def picture_rows(image: bytes, ioc: int) -> list[bytes]:
    """An image as rows of grey pixels. A line is π × IOC rows long on paper, so that scale keeps circles round."""
    from PIL import Image, ImageOps, UnidentifiedImageError

    try:
        picture: Image.Image = Image.open(BytesIO(image), formats=FORMATS)
        if picture.width * picture.height > MAX_IMAGE_PIXELS:
            raise FaxError(f"the image has {picture.width * picture.height} pixels; the limit is {MAX_IMAGE_PIXELS}")
        ImageOps.exif_transpose(picture, in_place=True)
        height = max(1, round(picture.height / picture.width * math.pi * ioc))
        if height > MAX_ROWS:
            raise FaxError(f"the image would take {height} lines; the limit is {MAX_ROWS}")
        if picture.mode.startswith("I"):  # 16-bit grey, which a plain conversion would clip to white
            picture = picture.convert("I").point(lambda level: level / 257)
        if picture.has_transparency_data:
            grey, alpha = picture.convert("RGBA").convert("LA").split()
            picture = Image.composite(grey, Image.new("L", picture.size, WHITE), alpha)
        return _rows(picture.convert("L").resize((LINE_PIXELS, height), Image.Resampling.LANCZOS).tobytes())
    except FaxError:
        raise
    except UnidentifiedImageError:
        raise FaxError(f"the file is not an image in {', '.join(FORMATS)}") from None
    except Exception as error:  # Pillow raises whatever the damaged bytes lead it to
        raise FaxError(f"the image cannot be read: {error}") from None
