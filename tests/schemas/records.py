"""Hypothesis strategies for the records of any schema."""

from hypothesis import strategies as st

from schemas.named import named_types, resolve

EDGES = [0, 63, 64, 8191, 8192, 2**20, 2**27 - 1, 2**27, 2**31 - 1, -1, -64, -65, -(2**31)]
LONG_EDGES = [*EDGES, 2**31, 2**41 - 1, 2**41, 2**63 - 1, -(2**63)]
PRIMITIVES = {
    "null": st.none(),
    "boolean": st.booleans(),
    "int": st.integers(-(2**31), 2**31 - 1) | st.sampled_from(EDGES),
    "long": st.integers(-(2**63), 2**63 - 1) | st.integers(0, 2**42) | st.sampled_from(LONG_EDGES),
    "float": st.floats(allow_nan=False, width=32),
    "double": st.floats(allow_nan=False),
    "string": st.text(max_size=8),
    "bytes": st.binary(max_size=8),
}


def values(schema, named):
    if isinstance(schema, list):
        branches = [resolve(branch, named) for branch in schema]
        by_name = sum(branch["type"] == "record" for branch in branches) > 1
        return st.one_of(
            st.tuples(st.just(branch["name"]), values(branch, named))
            if by_name and branch["type"] == "record"
            else values(branch, named)
            for branch in branches
        )
    schema = resolve(schema, named)
    match schema["type"]:
        case "record":
            return st.deferred(
                lambda: st.fixed_dictionaries({each["name"]: values(each["type"], named) for each in schema["fields"]})
            )
        case "array":
            items = st.lists(values(schema["items"], named), max_size=2)
            return items | items.map(tuple) if schema["items"] == "string" else items
        case "map":
            return st.dictionaries(st.text(max_size=4), values(schema["values"], named), max_size=2)
        case "enum":
            return st.sampled_from(schema["symbols"])
    return PRIMITIVES[schema["type"]]


def records(schema):
    return values(schema, named_types(schema))
