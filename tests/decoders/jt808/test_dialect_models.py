import pytest

from decoders.jt808.dialects.models import dialect_of_model


@pytest.mark.parametrize(
    ("model", "dialect"),
    [
        ("BSJ", "bsj"),
        ("SeeWorld W15L", "seeworld"),
        ("SeeWorld S5L", "bsj"),
        ("G1C Pro", "gosafe"),
        ("vl-502", "jimi"),
        ("JC371 (4G)", "jimi"),
        ("AOVX VL300", "aovx"),
        ("GL100", "aovx"),
        ("G-508P", "g-360p"),
        ("C5L", "xinchun"),
        ("Jointech JT301B", "jt301b"),
        ("JT709A", "jointech"),
        ("MV810G", "micodus"),
        ("FMC5000", None),
        ("", None),
        (None, None),
    ],
)
def test_a_model_gives_its_dialect(model, dialect):
    assert dialect_of_model(model) == dialect
