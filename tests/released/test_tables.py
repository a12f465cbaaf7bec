"""Each table that a release wrote is still written, with that release's columns in their order.

`figures` holds what a full run writes, and `.ci/check-install` checks that a run leaves none of it out.
"""

import json
from pathlib import Path

import pytest
import record_fourth

HERE = Path(__file__).parent
TABLES = json.loads((HERE / "earlier_tables.json").read_bytes())  # read from each release's `figures`
TABLES["3c25efd"] = json.loads((HERE / "fourth_release.json").read_bytes())["tables"]


@pytest.mark.parametrize("release", TABLES)
def test_tables_keep_their_names_and_columns(release):
    now = record_fourth.tables()
    for name, columns in TABLES[release].items():
        assert [column for column in now[name] if column in columns] == columns, name
