"""Parameters that the tools which call the API share."""

from typing import BinaryIO

import click

from fleetwire.api.client import ClientSettings
from fleetwire.cli.options import with_settings
from fleetwire.files import MAX_FILE_BYTES, TOO_LARGE

connected = with_settings(ClientSettings, "api", "data_dir")


class DeviceKey(click.ParamType):
    name = "PROTOCOL:ID"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> tuple[str, str]:
        protocol, _, device_id = value.replace("/", ":", 1).partition(":")
        if not (protocol and device_id):
            self.fail(f"write the device as PROTOCOL:ID, such as jt808:13800138000, not {value!r}", param, ctx)
        return protocol.lower(), device_id


def read_file(file: BinaryIO) -> bytes:
    data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise click.ClickException(TOO_LARGE)
    return data
