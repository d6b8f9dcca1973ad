"""Fetching fax images by FTP: only from allowed networks, and only so many bytes."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from ipaddress import ip_address
from urllib.parse import unquote, urlsplit

import aioftp

from decoders.coastradio.fax import FtpAddress
from ingest.coastradio.line import Failure
from ingest.coastradio.settings import CoastSettings

FETCH_SECONDS = 18
MAX_GIVEN_LOGINS = 64
ANONYMOUS = ("anonymous", "anonymous@")


class Ftp:
    def __init__(self, settings: CoastSettings) -> None:
        self._settings = settings
        self._given: dict[str, tuple[str, str]] = {}

    @contextmanager
    def without_login(self, url: str) -> Iterator[str]:
        """The address without its login, which is kept in memory so that no password reaches Kafka.

        A request that fails leaves the earlier login in place.
        """
        parts = urlsplit(url)
        if parts.username is None:
            yield url
            return
        login = unquote(parts.username), unquote(parts.password or "")
        if not "".join(login).isprintable():
            raise Failure("the FTP login holds a control character")
        address = FtpAddress.parse(parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl())
        earlier = self._given.pop(address.server, None)
        self._given[address.server] = login
        try:
            yield str(address)
        except Failure:
            self._given.pop(address.server, None)
            if earlier:
                self._given[address.server] = earlier
            raise
        if len(self._given) > MAX_GIVEN_LOGINS:
            del self._given[next(iter(self._given))]

    async def probe(self, folder: FtpAddress) -> None:
        async with self._session(folder) as client:
            if folder.path.parts:
                await client.command(f"CWD {folder.path}", "2xx")

    async def fetch(self, file: FtpAddress) -> bytes:
        limit = int(self._settings.radio_max_image_mb * 2**20)
        data = bytearray()
        async with self._session(file) as client, client.download_stream(file.path) as stream:
            async for block in stream.iter_by_block():
                data += block
                if len(data) > limit:
                    raise Failure(f"the image is larger than {limit} bytes (radio_max_image_mb)")
        return bytes(data)

    @asynccontextmanager
    async def _session(self, address: FtpAddress) -> AsyncIterator[aioftp.Client]:
        # The client opens its data connection to the address that was checked, whatever the server's PASV names.
        client = aioftp.Client(trust_server_pasv_ipv4_address=False)
        try:
            async with asyncio.timeout(FETCH_SECONDS):
                await client.connect(await self._resolve(address), address.port)
                await client.login(*self._login(address))
                yield client
        except TimeoutError:
            raise Failure(f"FTP: {address} took more than {FETCH_SECONDS} s") from None
        except aioftp.StatusCodeError as error:
            raise Failure(f"FTP: the server refused {address} with code {error.received_codes[-1]:.3}") from None
        except (OSError, ValueError, IndexError, aioftp.AIOFTPException) as error:
            raise Failure(f"FTP: cannot connect to {address}: {error}") from None
        finally:
            client.close()

    async def _resolve(self, address: FtpAddress) -> str:
        found = await asyncio.get_running_loop().getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
        for *_, (host, *_) in sorted(found, key=lambda entry: entry[0] != socket.AF_INET):
            if any(ip_address(host) in network for network in self._settings.radio_ftp_networks):
                return str(host)
        raise Failure(f"FTP: {address.host} is outside radio_ftp_networks")

    def _login(self, address: FtpAddress) -> tuple[str, str]:
        logins = self._settings.radio_ftp_logins
        if address.server in self._given:
            return self._given[address.server]
        if secret := logins.get(f"{address.host}:{address.port}") or logins.get(address.host):
            user, _, password = secret.get_secret_value().partition(":")
            return user, password
        return ANONYMOUS
