from datetime import timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.layout import (
    I16,
    U8,
    U16,
    BcdTime,
    Bytes,
    Code,
    Field,
    Flags,
    Item,
    Items,
    LayoutError,
    List,
    Maybe,
    Only,
    PerEdition,
    Record,
    Rest,
    Sized,
    Text,
    When,
    has,
)

TANK = Record(
    "Tank",
    "A reading of the tank.",
    Flags("state_word", "state", U8, {0: "named", (6, 2): "low", (6, 4): "high"}, "The state."),
    Field("level_l", U16.per(10), "Fuel.", "L"),
    Field("fuel", Code(U8, {1: "diesel"}), "The kind.", default="diesel"),
    When(has("state", "named"), Field("name", Text(PerEdition(2, {"wide": 4})), "A name.")),
    Only("new", Field("probes", List(Sized(U8, I16), U8), "Temperatures.", default=())),
    Items(
        U8,
        U8,
        "others",
        Item(1, Field("filled", BcdTime(), "When.")),
        Item(2, Field("note", Text(prefix=U8), "A note.")),
    ),
    Rest("rest", "What is left."),
)


def test_a_record_is_read_in_its_edition_and_zone():
    data = bytes.fromhex("83 01f4 07 61626300 01 02fffe 0106 700101080000 0901 ff 02")
    assert TANK.decode(data, "new+wide", timezone(timedelta(hours=8))) == {
        "state_word": 0x83,
        "state": ("named", "low"),
        "level_l": 50.0,
        "fuel": "7",
        "name": "abc",
        "probes": [-2],
        "filled": 36_525 * 86_400_000,
        "others": [{"id": 9, "value": b"\xff"}],
        "rest": b"\2",
    }


@pytest.mark.parametrize(
    ("values", "wanted"),
    [
        ({}, "00"),
        ({"state": ["high"]}, "04"),
        ({"state_word": 0x82}, "82"),
        ({"state_word": 0x82, "state": ["high"]}, "84"),
    ],
)
def test_names_decide_their_bits_and_the_word_the_others(values, wanted):
    assert TANK.encode(TANK.validate(values | {"level_l": 0.1})).hex() == wanted + "000101"


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"state": ["low", "high"]}, "cannot be combined"),
        ({"state": ["named"]}, "name: a value is required"),
        ({"name": "a"}, "only sent when state has named"),
        ({"state": ["named"], "name": "abc"}, "takes 3 bytes"),
        ({"level_l": float("nan")}, "level_l"),
        ({"fuel": 256}, "not one of diesel"),
    ],
)
def test_values_that_do_not_fit_name_their_field(values, cause):
    with pytest.raises(LayoutError, match=cause):
        TANK.encode(TANK.validate({"level_l": 1} | values))


def test_the_avro_record_has_docs_units_and_nulls_for_what_may_be_absent():
    fields = {field["name"]: field for field in TANK.avro()["fields"]}
    assert fields["level_l"] == {"name": "level_l", "type": "double", "doc": "Fuel.", "unit": "L"}
    assert fields["name"]["type"] == ["null", "string"]
    assert fields["filled"]["type"] == ["null", {"type": "long", "logicalType": "timestamp-millis"}]


def test_the_json_schema_has_descriptions_limits_and_defaults():
    schema = TANK.model.model_json_schema()
    assert schema["required"] == ["level_l"]
    level, fuel = schema["properties"]["level_l"], schema["properties"]["fuel"]
    assert (level["maximum"], level["description"]) == (6553.5, "Fuel. In L.")
    assert (fuel["default"], fuel["anyOf"][0]["enum"]) == ("diesel", ["diesel"])
    assert schema["properties"]["others"]["anyOf"][0]["items"] == {"$ref": "#/$defs/RawItem"}
    assert schema["$defs"]["RawItem"]["properties"]["id"]["maximum"] == 2**32 - 1


def test_an_attempt_that_fails_leaves_no_trace():
    record = Record("R", "", Maybe(Field("a", U8, ""), Field("b", Bytes(prefix=U8), "")), Rest("rest", ""))
    assert record.decode(b"\1\5x") == {"rest": b"\1\5x"}
    assert [row.name for row in record.explain(b"\1\5x")] == ["rest"]


def test_one_name_cannot_have_two_types():
    with pytest.raises(TypeError, match="two types"):
        Record("R", "", Only("a", Field("x", U8, "")), Only("b", Field("x", Text(), ""))).avro()


@given(st.binary(max_size=24), st.sampled_from(["", "new", "new+wide"]))
def test_rows_cover_any_bytes_and_show_where_reading_failed(data, edition):
    rows = TANK.explain(data, edition)
    assert [row.start for row in rows] == [0, *(row.end for row in rows[:-1])]
    assert rows[-1].end == len(data)
    try:
        TANK.decode(data, edition)
    except LayoutError as error:
        assert rows[-1].value == str(error)
