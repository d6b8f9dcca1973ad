"""The rows of a CSV file."""

import csv
from collections.abc import Iterator
from typing import TextIO

DELIMITERS = ",;\t|"
MAX_ROW_CHARS = 2**20
_END = "\uffff"


def rows(text: TextIO, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """From the start of the text, numbered as a spreadsheet shows them."""
    number = length = 0

    def lines() -> Iterator[str]:
        nonlocal length
        while line := text.readline(MAX_ROW_CHARS + 1):
            if (length := length + len(line)) > MAX_ROW_CHARS:
                raise ValueError(f"row {number + 1} is longer than {MAX_ROW_CHARS:,} characters")
            yield line
        yield _END  # a quote that is never closed swallows the rest of the file, and this line with it

    text.seek(0)
    try:
        for number, cells in enumerate(csv.reader(lines(), delimiter=delimiter, skipinitialspace=True), 1):
            if cells == [_END]:
                return
            length = 0
            yield number, cells
    except csv.Error:  # a cell of over 128 kB
        number += 1
    raise ValueError(f"row {number}: a quote is opened and never closed")
