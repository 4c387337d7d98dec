"""Our outputs, read as other programs read them."""

import shlex
import subprocess


def run_tool(program, command):
    name, *arguments = shlex.split(command)
    result = subprocess.run([program(name), *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result


def fasta(text):
    """The bases of each record, by the first word of its header."""
    records = [record.partition("\n") for record in f"\n{text}".split("\n>")[1:]]
    found = {header.split()[0]: bases.replace("\n", "") for header, _, bases in records}
    assert len(found) == len(records), "a name is repeated"
    return found


def table(text):
    header, *rows = (line.split("\t") for line in text.splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]
