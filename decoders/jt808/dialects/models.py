"""From a terminal's model, as people write it, to the dialect that it speaks."""

import re
from itertools import pairwise

# A model that differs from the rest of its maker's comes before the maker.
_MODELS = {
    "gosafe": "g1[ac](pro)?|gosafe",
    "g-360p": "g360p|g508p",
    "jt301b": "jt301[a-z]?",
    "seeworld": "w15l",
    "bsj": "bsj[a-z0-9]*|tk905b?|km02|seeworld",
    "xinchun": "c5l?|xinchun",
    "jointech": "jt70[59][a-z]?|jointech",
    "jimi": "vl502|vl533|jc(18[12]|371|45[01])[a-z]*|jimi(iot)?|concox",
    "aovx": "al300|gl100|vl300|aovx",
    "micodus": "mv[0-9]{2,3}g|micodus|mettax",
    "hhd": "hhd[a-z0-9]*",
    "naturelink": "naturelink",
    "gps51": "gps51",
    "g08ls": "g08ls",
    "jh119": "jh119",
    "cantrack": "cantrack",
    "dt700": "dt[78]00",
    "jxyd": "jxyd[a-z0-9]*",
    "carscop": "cctr830g?|carscop",
    "mobicom": "mobicom",
    "itracksafe": "itracksafe",
    "t500": "t[56]00",
}


def dialect_of_model(model: str | None) -> str | None:
    """`Jimi VL502`, `vl-502` and `VL502 (4G)` all give `jimi`. None if the model is not known."""
    words = re.findall("[a-z0-9]+", (model or "")[:200].lower())
    names = [*words, *map("".join, pairwise(words))]
    for dialect, pattern in _MODELS.items():
        if any(re.fullmatch(pattern, name) for name in names):
            return dialect
    return None
