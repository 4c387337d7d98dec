import re

import click

from historygraph.cli import hg as program


def sections(hg):
    found = re.findall(r"^(\w.*):\n((?:  .*\n)+)", hg("--help").stdout, re.M)
    return {title: dict(line.split(None, 1) for line in lines.splitlines()) for title, lines in found[1:]}


def test_commands_come_in_the_order_of_the_work_with_whole_summaries(hg):
    found = sections(hg)
    assert list(found) == ["Import", "Reconstruct", "Inspect", "Export", "Small graphs", "Other"]
    summaries = {name: text for section in found.values() for name, text in section.items()}
    assert summaries.keys() == program.commands.keys()
    assert all(re.fullmatch(r"[A-Z].*[^.]\.", text) for text in summaries.values()), summaries


def test_a_new_export_joins_the_others(hg, monkeypatch):
    command = click.Command("export-new", callback=sections, help="Write something new. And more.")
    monkeypatch.setitem(program.commands, command.name, command)
    assert sections(hg)["Export"]["export-new"] == "Write something new."
