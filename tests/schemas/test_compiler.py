from io import BytesIO

import fastavro
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from schemas import catalog
from schemas.build import array, field, mapping, optional, record
from schemas.compiler import compile_writer
from schemas.wire import without_logical_types
from schemas.work import position_of
from tests.schemas.records import records


def without_namespaces(schema):
    if isinstance(schema, list):
        return [without_namespaces(part) for part in schema]
    if isinstance(schema, dict):
        return {key: without_namespaces(part) for key, part in schema.items() if key != "namespace"}
    return schema


def as_fastavro_takes(value):
    """It reads any tuple in a union as a named branch."""
    if isinstance(value, dict):
        return {key: as_fastavro_takes(item) for key, item in value.items()}
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], dict):
        return value[0], as_fastavro_takes(value[1])
    return [as_fastavro_takes(item) for item in value] if isinstance(value, list | tuple) else value


def write_one(type_, value):
    return compile_writer(record("One", "", [field("value", type_, "")]))({"value": value})


@pytest.mark.thorough
@pytest.mark.parametrize("schema_id", catalog.BUNDLED, ids=lambda number: catalog.BUNDLED[number][0])
def test_writes_the_same_bytes_as_fastavro(schema_id):
    schema = catalog.by_id(schema_id)
    write = compile_writer(schema)
    parsed = fastavro.parse_schema(without_namespaces(without_logical_types(schema)))

    @settings(max_examples=60, suppress_health_check=list(HealthCheck))
    @given(records(schema))
    def check(value):
        expected = BytesIO()
        fastavro.schemaless_writer(expected, parsed, as_fastavro_takes(value))
        assert write(value) == expected.getvalue()

    check()


@settings(max_examples=60, suppress_health_check=list(HealthCheck))
@given(records(catalog.latest("position")))
def test_an_object_is_written_as_the_dict_of_its_attributes(position):
    write = compile_writer(catalog.latest("position"))
    assert write(position_of(position)) == write(position)


@given(st.integers(0, 62).flatmap(lambda bits: st.integers(-(2**bits), 2**bits)))
def test_longs_of_every_length_match_fastavro(number):
    expected = BytesIO()
    fastavro.schemaless_writer(expected, "long", number)
    assert write_one("long", number) == expected.getvalue()


@pytest.mark.parametrize(
    ("type_", "value", "expected"),
    [  # the examples of the Avro specification
        ("long", -64, "7f"),
        ("long", 64, "8001"),
        ("string", "foo", "06666f6f"),
        (array("long"), [3, 27], "04063600"),
        (["null", "string"], None, "00"),
        (["null", "string"], "a", "020261"),
        (mapping("int"), {"a": 1}, "0202610200"),
        ("bytes", bytes(9000), "d08c01" + "00" * 9000),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_known_encodings(type_, value, expected):
    assert write_one(type_, value).hex() == expected


def test_a_field_with_a_default_may_be_left_out():
    schema = record("R", "", [optional("a", "int", ""), field("b", "int", "") | {"default": 2}])
    assert compile_writer(schema)({}) == b"\x00\x04"


@pytest.mark.parametrize(
    ("type_", "value"), [("int", 2**31), ("int", -(2**31) - 1), ("long", 2**63), (["int", "string"], b"")]
)
def test_a_value_that_does_not_fit_is_refused(type_, value):
    with pytest.raises((ValueError, TypeError), match="fit"):
        write_one(type_, value)
