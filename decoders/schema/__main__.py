"""`python -m decoders.schema PROTOCOL` writes it to the newest bundled version, or prints it if none is bundled."""

import json
import sys

from decoders.registry import PROTOCOLS
from decoders.schema import decoded_schema
from schemas import catalog

for protocol_name in sys.argv[1:]:
    schema_id = catalog.latest_id(f"decoded_{protocol_name}")
    text = json.dumps(decoded_schema(PROTOCOLS[protocol_name]), indent=1, ensure_ascii=False)
    if schema_id < catalog.FIRST_ADDED_ID:
        catalog.path(schema_id).write_text(text + "\n", encoding="utf-8")
    else:
        print(text)
