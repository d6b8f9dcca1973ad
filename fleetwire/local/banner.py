"""What a person needs to know once the gateway is ready."""

from urllib.parse import quote

from fleetwire.local.listening import transports
from fleetwire.local.ports import LOOPBACK, address
from fleetwire.local.settings import LocalSettings
from runtime.endpoints import Endpoints


def banner(settings: LocalSettings, endpoints: Endpoints) -> str:
    rows = {
        name: f"{address(settings.host, port)} ({', '.join(transports(name, settings))})"
        for name, port in endpoints.ports.items()
        if name != "api"
    }
    rows |= {
        "Kafka": endpoints.kafka,
        "schemas": endpoints.schema_registry,
        "data": str(settings.data_dir),
        "archive": endpoints.archive or "none",
        "console": f"{endpoints.api}/#token={quote(endpoints.token, safe='')}",
    }
    width = max(map(len, rows))
    lines = ["Fleetwire is ready.", *(f"  {name:{width}}  {text}" for name, text in rows.items())]
    if settings.host == LOOPBACK:
        lines.append("Only this machine can connect; --host 0.0.0.0 lets devices in.")
    return "\n".join(lines)
