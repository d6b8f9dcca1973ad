"""What a radio's status is called on `signals`. Names start with `radio_`, as `mode` or `rpm` alone misleads."""

from decoders.coastradio.messages import TABLES
from decoders.signals.names import Signal, signal_of
from decoders.signals.naming import Naming

NOT_SIGNALS = ("unsent",)


def _own() -> dict[str, Signal]:
    records = [each.reply for table in TABLES.values() for each in table if each.reply_name == "status" and each.reply]
    columns = [column for record in records for column in record.columns if column.name not in NOT_SIGNALS]
    return {column.name: signal_of(column, "status")._replace(name=f"radio_{column.name}") for column in columns}


NAMING = Naming(_own(), {})
