import bz2
import gzip
import lzma
import os
import threading

import pysam
import pytest
from twins.segmentation import contents
from xopen import xopen

from historygraph.files import compression, limits, text
from historygraph.files.text import chunks, lines
from historygraph.formats.load import import_file
from historygraph.runtime.errors import InputError

MAF = "##maf version=1\na score=1\ns é.1 0 4 + 9 AC-GT\ns b.1 2 5 - 9 ACCGA\n\na\ns é.1 5 2 + 9 TT\n"

FORMS = {
    "crlf": MAF.replace("\n", "\r\n"),
    "cr": MAF.replace("\n", "\r"),
    "crlf twice converted": MAF.replace("\n", "\r\r\n"),
    "bom": "\ufeff" + MAF,
    "two files with boms": "\ufeff" + MAF + "\ufeff" + MAF,
    "utf-16": MAF.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": MAF.encode("utf-16-be"),
    "utf-32": MAF.encode("utf-32"),
    "tabs": MAF.replace(" ", "\t"),
    "no-break spaces": MAF.replace(" ", "\u00a0"),
    "blanks at both ends": MAF.replace("\n", " \t\n "),
    "no final newline": MAF.rstrip(),
    "dos end mark": MAF + "\x1a",
    "comments": "# one\n" + MAF.replace("\ns", "\n# two\ns").replace("GT\n", "GT # three\n"),
    "latin-1 comment": b"# \xe9\n" + MAF.encode(),
    "gzip": gzip.compress(MAF.encode()),
    "gzip members": gzip.compress(MAF.encode()[:30]) + gzip.compress(MAF.encode()[30:]),
    "gzip twice": gzip.compress(gzip.compress(MAF.encode("utf-16"))),
    "bzip2": bz2.compress(MAF.encode()),
    "xz": lzma.compress(MAF.encode()),
}


@pytest.mark.parametrize("chunk_bytes", [13, compression.UNPACKED_CHUNK_BYTES])
@pytest.mark.parametrize("form", FORMS)
def test_a_resaved_file_gives_the_clean_result(load, monkeypatch, form, chunk_bytes):
    clean = contents(load(MAF))
    monkeypatch.setattr(compression, "UNPACKED_CHUNK_BYTES", chunk_bytes)
    assert contents(load(FORMS[form])) == clean


def test_lower_case_is_kept_and_changes_no_vertex(load):
    upper, lower = load(MAF), load(MAF.lower())
    assert lower.bases.tobytes() == upper.bases.tobytes().lower()
    assert (lower.parent.tolist(), lower.partner.tolist()) == (upper.parent.tolist(), upper.partner.tolist())


def test_compression_goes_by_content_and_not_by_name(saved, tmp_path):
    with xopen(tmp_path / "x.zst", "wb") as file:
        file.write(b"one\ntwo\n")
    for path in (saved((tmp_path / "x.zst").read_bytes(), "x.gz"), saved("one\ntwo\n", "y.xz")):
        assert list(lines(path)) == [(1, "one"), (2, "two")]


def test_a_named_pipe_is_read_once(load, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[FORMS["gzip"]])
    writer.start()
    assert contents(import_file(tmp_path / "pipe")) == contents(load(MAF))
    writer.join()


@pytest.mark.parametrize("form", ["gzip", "bzip2", "xz", "utf-16"])
def test_a_truncated_file_is_an_error(load, form):
    with pytest.raises(InputError, match="truncated"):
        load(FORMS[form][:-5])


def test_bgzip_that_stops_between_blocks_is_truncated(load, saved, tmp_path):
    pysam.tabix_compress(saved(MAF), str(tmp_path / "whole.gz"))
    whole = (tmp_path / "whole.gz").read_bytes()
    assert contents(load(whole)) == contents(load(MAF))
    with pytest.raises(InputError, match="truncated"):
        load(whole[:-28])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MAF.encode("latin-1"), "line 3: byte 0xE9 is not UTF-8"),
        (MAF + "\0\0\0", "line 8: it holds a zero byte"),
    ],
)
def test_bytes_that_are_not_text_are_named(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


@pytest.mark.parametrize(
    ("content", "expect", "advice"),
    [
        ("H\tVN:Z:1.0\n", "maf", "hg import-gfa"),
        (b"\x89HDF\r\n\x1a\n\0\0", "maf", "hg import-hal"),
        (">one\n1 -2 3 $\n", "maf", "hg import-order"),
        (MAF, "gfa", "hg import-maf"),
        (">one\nACGT\n", "orders", "hg import-maf"),
        ("(a,b);", "maf", "--tree"),
        ("#version 2.4\nHugo_Symbol\tEntrez_Gene_Id\n", "maf", "Mutation Annotation"),
        (b"PK\x03\x04\0", "maf", "Unpack"),
        ("\n", "maf", "empty"),
    ],
)
def test_another_format_gets_the_right_command(saved, content, expect, advice):
    with pytest.raises(InputError, match=advice):
        import_file(saved(content), expect=expect)


def test_chunks_hold_whole_lines_and_know_their_numbers(saved, monkeypatch):
    monkeypatch.setattr(text, "CHUNK_BYTES", 5)
    assert list(chunks(saved("one\ntwo\nthree\nfour"))) == [
        (1, b"one\ntwo\n"),
        (3, b"three\n"),
        (4, b"four\n"),
    ]


def test_a_line_over_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(compression, "UNPACKED_CHUNK_BYTES", 16)
    monkeypatch.setattr(limits, "MAX_LINE", 100)
    assert len(list(lines(saved("x\n" + "y" * 100)))) == 2
    with pytest.raises(InputError, match="line 2: the line is over the limit"):
        list(lines(saved("x\n" + "y" * 101)))


@pytest.mark.parametrize(("limit", "value"), [("MAX_BLOCK", 100), ("MAX_BLOCK_LINES", 10)])
def test_a_block_over_the_limit_is_refused(load, monkeypatch, limit, value):
    monkeypatch.setattr(text, "CHUNK_BYTES", 16)
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match="line 2: a block from here on is over the limit"):
        load("##maf\na\n" + "s a 0 1 + 1 A\n" * 20)


def test_input_that_expands_beyond_the_limit_is_refused(saved, monkeypatch):
    path = saved(bz2.compress(b"\n" * 2**22))
    assert sum(len(chunk.data) for chunk in chunks(path)) == 2**22
    monkeypatch.setattr(limits, "FREE_EXPANSION", 2**21)
    with pytest.raises(InputError, match="expands more than 1,000 times"):
        next(chunks(path))


def test_compression_is_unpacked_up_to_three_times_over(saved):
    data = gzip.compress(bz2.compress(lzma.compress(b"text\n")))
    assert list(lines(saved(data))) == [(1, "text")]
    with pytest.raises(InputError, match="compressed more than 3 times over"):
        list(lines(saved(gzip.compress(data))))


def test_a_line_that_is_passed_on_in_parts_stays_a_comment_or_none(saved, monkeypatch):
    monkeypatch.setattr(compression, "UNPACKED_CHUNK_BYTES", 4)
    long = "aé".encode() * 100
    assert list(lines(saved(b"one\n#" + long + b"\xe9\n"))) == [(1, "one"), (2, f"#{long.decode()}?")]
    with pytest.raises(InputError, match="line 2: byte 0xE9 is not UTF-8"):
        list(lines(saved(b"one\n" + long + b"#" * 100 + b"\xe9\n")))
