"""The TLS certificate of the ports, which follows its files."""

import logging
import ssl
import time
from pathlib import Path

from prometheus_client import Gauge

from ingest.settings import IngestSettings
from runtime.errors import SetupError

log = logging.getLogger(__name__)

CHECK_SECONDS = 1

UNUSABLE = Gauge("fleetwire_ingest_tls_files_unusable", "1 while the TLS files cannot replace the loaded certificate.")


class Certificates:
    def __init__(self, settings: IngestSettings) -> None:
        self._settings = settings
        self._contents = self._read_files()
        self._context = tls_context(settings)
        self._checked = time.monotonic()

    def context(self) -> ssl.SSLContext:
        """For a new connection: made from the last files that could be loaded."""
        if time.monotonic() - self._checked >= CHECK_SECONDS:
            self._checked = time.monotonic()
            # The contents are read first, so files that change while they are loaded are loaded again.
            if (contents := self._read_files()) != self._contents:
                self._contents = contents
                self._reload()
        return self._context

    def _reload(self) -> None:
        try:
            self._context = tls_context(self._settings)
        except SetupError as error:
            UNUSABLE.set(1)
            log.error("keeping the old TLS certificate", extra={"cause": str(error)})
        else:
            UNUSABLE.set(0)
            log.info("loaded the new TLS files")

    def _read_files(self) -> list[bytes | None]:
        settings = self._settings
        return [_read(path) for path in (settings.tls_cert_file, settings.tls_key_file, settings.tls_client_ca_file)]


def _read(path: Path | None) -> bytes | None:
    try:
        return path.read_bytes() if path else None
    except OSError:
        return None


def tls_context(settings: IngestSettings) -> ssl.SSLContext:
    if settings.tls_cert_file is None:
        raise SetupError("tls needs tls_cert_file and tls_key_file")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        # Without a password, an encrypted key would make OpenSSL wait for one on the terminal.
        context.load_cert_chain(settings.tls_cert_file, settings.tls_key_file, password="")
        if settings.tls_client_ca_file:
            context.load_verify_locations(settings.tls_client_ca_file)
            context.verify_mode = ssl.CERT_REQUIRED
    except OSError as error:
        raise SetupError(f"cannot load the TLS files beside {settings.tls_cert_file}: {error}") from error
    return context
