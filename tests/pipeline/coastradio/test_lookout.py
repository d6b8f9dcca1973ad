import json

from ingest.coastradio.lookout import Lookout
from tests.support import wait_until


def test_it_sees_a_radios_commands_as_avro_and_as_json(fresh_stack):
    assert fresh_stack.partitions
    seen = []
    lookout = Lookout(fresh_stack.settings, lambda *command: seen.append(command))
    lookout.start()
    try:
        abort = {"protocol": "coastradio", "device_id": "7", "type": "abort", "args": "{}", "created_at": 5}
        fresh_stack.produce("commands", "key", json.dumps(abort | {"id": "other", "protocol": "jt808"}))
        fresh_stack.produce("commands", "key", abort | {"id": "avro"})
        fresh_stack.produce("commands", "key", json.dumps(abort | {"id": "json"}))
        wait_until(lambda: len(seen) >= 2, "both commands")
    finally:
        lookout.stop()
    assert seen == [("7", "avro", "abort", 5), ("7", "json", "abort", 5)]
