"""Encrypted bodies (7.11). The standard names no padding; we use PKCS #1 v1.5, block by block."""

import math
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from decoders.protocol import EncodeError, FrameError

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

BLOCK_BYTES = 128
PLAIN_BLOCK_BYTES = BLOCK_BYTES - 11
MAX_ENCRYPTED_BYTES = 512 * 1024
"""The largest encrypted body, which takes about a second to decrypt."""
WRONG_KEY = "the body was not encrypted with the platform's key"


class PublicKey(NamedTuple):
    exponent: int
    modulus: bytes

    def to_text(self) -> str:
        return f"{self.exponent:x}:{self.modulus.hex()}"

    @classmethod
    def from_text(cls, text: str) -> "PublicKey":
        exponent, _, modulus = text.partition(":")
        return cls(int(exponent, 16), bytes.fromhex(modulus))


@lru_cache(maxsize=8)
def load_private_key(path: Path) -> "RSAPrivateKey":
    """Read once, when the options are validated."""
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
    from cryptography.hazmat.primitives.serialization import load_pem_private_key

    try:
        key = load_pem_private_key(path.read_bytes(), password=None)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise ValueError(f"{path} is not a PEM private key without a password") from None
    if not isinstance(key, RSAPrivateKey) or key.key_size != 8 * BLOCK_BYTES:
        raise ValueError(f"{path} must be an RSA key of {8 * BLOCK_BYTES} bits, the only size that JT/T 808 can carry")
    return key


def platform_key(path: Path) -> PublicKey:
    numbers = load_private_key(path).public_key().public_numbers()
    return PublicKey(numbers.e, numbers.n.to_bytes(BLOCK_BYTES))


def decrypt(data: bytes, path: Path | None) -> bytes:
    from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15

    if path is None:
        raise FrameError("the body is encrypted, and the option rsa_key_file is not set")
    if len(data) % BLOCK_BYTES:
        raise FrameError(f"the body is marked as encrypted, but its {len(data)} bytes are not blocks of {BLOCK_BYTES}")
    if len(data) > MAX_ENCRYPTED_BYTES:
        raise FrameError(f"the encrypted body has {len(data)} bytes; the limit is {MAX_ENCRYPTED_BYTES}")
    first, second = _twin_keys(path)
    contents = []
    for at in range(0, len(data), BLOCK_BYTES):
        block = data[at : at + BLOCK_BYTES]
        try:
            content, check = first.decrypt(block, PKCS1v15()), second.decrypt(block, PKCS1v15())
        except ValueError:
            raise FrameError(WRONG_KEY) from None
        if content != check:
            raise FrameError(WRONG_KEY)
        contents.append(content)
    return b"".join(contents)


@lru_cache(maxsize=8)
def _twin_keys(path: Path) -> tuple["RSAPrivateKey", "RSAPrivateKey"]:
    """The key with two private exponents that decrypt alike, which shows whether a block's padding is right.

    OpenSSL does not report a wrong padding: it returns bytes that it derives from the block and the private exponent.
    So the twins agree on a real message, and differ on a made-up one. Python's own `pow` would be seven times slower.
    """
    from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateNumbers

    key = load_private_key(path).private_numbers()
    period = math.lcm(key.p - 1, key.q - 1)
    first, second = (
        RSAPrivateNumbers(key.p, key.q, exponent, key.dmp1, key.dmq1, key.iqmp, key.public_numbers).private_key()
        for exponent in (key.d % period, key.d % period + period)
    )
    return first, second


def encrypt(data: bytes, key: PublicKey) -> bytes:
    from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15
    from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicNumbers

    try:
        public = RSAPublicNumbers(key.exponent, int.from_bytes(key.modulus)).public_key()
        blocks = (data[at : at + PLAIN_BLOCK_BYTES] for at in range(0, len(data), PLAIN_BLOCK_BYTES))
        return b"".join(public.encrypt(block, PKCS1v15()).rjust(BLOCK_BYTES, b"\0") for block in blocks)
    except ValueError as error:
        raise EncodeError(f"cannot encrypt with the terminal's RSA key: {error}") from None
