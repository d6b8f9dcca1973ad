"""`released.txt` holds the fingerprint of every bundled schema. `python -m tests.schemas.released` adds new ones."""

import json
from hashlib import sha256
from pathlib import Path

from schemas import catalog

LIST = Path(__file__).with_suffix(".txt")


def bundled_ids():
    return [schema_id for schema_id in catalog.BUNDLED if schema_id < catalog.FIRST_ADDED_ID]


def line(schema_id):
    """Everything but the file's layout counts, docs and defaults too."""
    digest = sha256(json.dumps(catalog.by_id(schema_id), sort_keys=True).encode()).hexdigest()
    return f"{schema_id} {catalog.path(schema_id).name} {digest}"


def recorded():
    return LIST.read_text().splitlines() if LIST.exists() else []


if __name__ == "__main__":
    lines = recorded()
    lines += map(line, bundled_ids()[len(lines) :])
    LIST.write_text("\n".join(lines) + "\n")
