"""The promises that readers of our topics rely on."""

import json
import re
from itertools import combinations

import avro.schema
import pytest
from avro.compatibility import ReaderWriterCompatibilityChecker

from decoders.registry import PACKAGES, PROTOCOLS
from decoders.schema import decoded_schema
from schemas import catalog
from schemas.build import field, optional, record
from schemas.named import named_types
from schemas.topics import topic_table
from tests.schemas import released

IDS = released.bundled_ids()
NAMES = sorted({catalog.BUNDLED[schema_id][0] for schema_id in IDS})
each_schema = pytest.mark.parametrize("schema_id", IDS, ids=lambda schema_id: catalog.path(schema_id).stem)

QUANTITY = re.compile(
    r"(^|_)(latitude|longitude|altitude|speed|heading|odometer|distance|radius|width|duration|interval|timeout"
    r"|temperature|pressure|voltage|frequency|size)$"
    r"|_(m|km|kmh|deg|s|ms|min|h|v|mv|a|ma|w|c|l|ml|kg|mg|hz|khz|dbm|kpa|mpa|rpm|pct|percent|bytes)$"
)
NO_FIXED_UNIT = {
    "TurnCamera.speed",  # on the maker's scale
    "CollisionRule.duration",  # by edition
    "TimedPhotos.interval",  # by another field
    "DistancePhotos.interval",
    "Beacon.temperature",  # the standard names none
    "DryPowder.powder_cylinder_pressure",
}
NUMBERS = ("int", "long", "float", "double")


def parse(schema):
    return avro.schema.parse(json.dumps(schema))


def breaks(versions):
    """Why a version cannot read an earlier one, by Apache Avro's own rules."""
    return [
        message
        for older, newer in combinations(map(parse, versions), 2)
        for message in ReaderWriterCompatibilityChecker().get_compatibility(newer, older).messages
    ]


def fields(schema):
    return [(name, each) for name, named in named_types(schema).items() for each in named.get("fields", ())]


def lacks_unit(each):
    branches = each["type"] if isinstance(each["type"], list) else [each["type"]]
    return any(branch in NUMBERS for branch in branches) and QUANTITY.search(each["name"]) and not each.get("unit")


def test_released_schemas_keep_their_ids_and_content():
    recorded = released.recorded()
    assert [released.line(schema_id) for schema_id in IDS[: len(recorded)]] == recorded, "add a new version instead"
    assert len(recorded) == len(IDS), "record the new schemas with `python -m tests.schemas.released`"


def test_ids_and_versions_count_up_from_one():
    assert list(range(1, len(IDS) + 1)) == IDS
    for name in NAMES:
        assert list(catalog.versions(name)) == list(range(1, len(catalog.versions(name)) + 1))


def test_every_file_has_an_id_and_every_schema_a_topic():
    assert set(catalog.path(1).parent.iterdir()) == set(map(catalog.path, IDS))
    assert {topic.schema for topic in topic_table(PACKAGES) if topic.schema} >= set(NAMES)


@pytest.mark.thorough
@pytest.mark.parametrize("name", NAMES)
def test_apache_avro_parses_each_version_and_finds_that_it_reads_the_earlier_ones(name):
    assert breaks(map(catalog.by_id, catalog.versions(name).values())) == []


def position_with(*added, without=None):
    schema = catalog.latest("position")
    return schema | {"fields": [each for each in schema["fields"] if each["name"] != without] + list(added)}


def test_the_check_tells_a_safe_change_from_a_breaking_one():
    first = position_with()
    assert breaks([first, position_with(optional("hdop", "double", "New."))]) == []
    assert breaks([first, position_with(field("hdop", "double", "New, with no default."))])
    assert breaks([first, position_with(optional("odometer_m", "int", "Narrower."), without="odometer_m")])

    dropped, retyped = (
        position_with(without="ignition"),
        position_with(optional("ignition", "string", "."), without="ignition"),
    )
    assert breaks([first, dropped]) == breaks([dropped, retyped]) == []
    assert breaks([first, dropped, retyped])


def test_the_check_notices_a_message_that_was_dropped():
    def message(*names):
        return record("Message", ".", [field("body", [record(name, ".", []) for name in names], ".")])

    assert breaks([message("A", "B"), message("A", "B", "C")]) == []
    assert breaks([message("A", "B", "C"), message("A", "B")])


@each_schema
def test_every_record_and_field_has_a_doc(schema_id):
    schema = catalog.by_id(schema_id)
    assert [name for name, named in named_types(schema).items() if not named.get("doc", "").strip()] == []
    assert [f"{name}.{each['name']}" for name, each in fields(schema) if not each.get("doc", "").strip()] == []


@each_schema
def test_quantities_have_a_unit(schema_id):
    bare = {f"{name}.{each['name']}" for name, each in fields(catalog.by_id(schema_id)) if lacks_unit(each)}
    assert sorted(bare - NO_FIXED_UNIT) == []


def test_the_check_notices_a_missing_unit():
    assert lacks_unit(optional("speed_kmh", "double", "."))
    assert not lacks_unit(optional("speed_kmh", "double", ".", "km/h"))


@pytest.mark.parametrize("name", PACKAGES)
def test_decoded_schemas_are_what_the_declarations_give(name):
    declared = json.loads(json.dumps(decoded_schema(PROTOCOLS[name])))
    assert catalog.latest(f"decoded_{name}") == declared, f"add a version, then run `python -m decoders.schema {name}`"


def test_device_state_holds_the_same_position_as_positions():
    assert named_types(catalog.latest("device_state"))["Position"]["fields"] == catalog.latest("position")["fields"]


def test_an_id_cannot_be_taken_twice():
    with pytest.raises(ValueError, match="already belongs to position"):
        catalog.add(1, "decoded_other", record("Message", ".", []))
