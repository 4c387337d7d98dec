"""The manual follows the declared columns of the tables of changes."""

import re
from pathlib import Path

import pytest

from historygraph.changes.columns import declared_columns
from historygraph.changes.events.schema import Events
from historygraph.changes.substitutions import Substitutions

PAGE = (Path(__file__).parents[2] / "docs" / "events.md").read_text()


def titles(table):
    return [column.title for column in declared_columns(table).values() if column.title]


@pytest.mark.parametrize(("table", "command"), [(Events, "events"), (Substitutions, "substitutions")])
def test_the_manual_describes_every_column(table, command):
    section = re.search(rf"## `hg {command}`\n(.*?)\n##", PAGE, re.DOTALL)[1]
    assert not [title for title in titles(table) if f"`{title}`" not in section]
