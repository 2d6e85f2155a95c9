"""Each file is read twice: as it is, and in the way of a file with a million rows."""

import pytest

from momrel.tables import delimited, labels, numerals, rows


@pytest.fixture(autouse=True, params=["short", "long"])
def length(request, monkeypatch):
    if request.param == "long":
        monkeypatch.setattr(delimited.DelimitedTuning, "packed_from", 0)
        # The blocks are small too, so that every file has several.
        for owner, name in [
            (delimited.DelimitedTuning, "piece"),
            (delimited.DelimitedTuning, "block_rows"),
            (numerals, "_CELLS_AT_A_TIME"),
            (numerals, "_SIMPLE_AT_A_TIME"),
            (labels, "BLOCK"),
            (rows, "BLOCK"),
        ]:
            monkeypatch.setattr(owner, name, 3)
