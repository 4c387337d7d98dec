import gzip
import os
import threading
from pathlib import Path

import pytest

from historygraph.files.escaping import header_word, table_cell
from historygraph.files.output import make_folder, open_output
from historygraph.runtime.errors import HistoryGraphError
from historygraph.store.writer import StoreWriter


@pytest.fixture(autouse=True)
def in_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, data=b"new", **keywords):
    with open_output(path, **keywords) as file:
        file.write(data)


@pytest.mark.parametrize("name", ["out.fa", "out.fa.gz"])
@pytest.mark.parametrize("fault", [KeyboardInterrupt, OSError])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(name, fault):
    Path(name).write_bytes(b"old")
    with pytest.raises(fault), open_output(name) as file:
        file.write(b"half")
        raise fault
    assert os.listdir() == [name]
    assert Path(name).read_bytes() == b"old"


def test_a_link_is_written_through_and_the_mode_is_kept():
    Path("real").write_bytes(b"old")
    Path("real").chmod(0o640)
    Path("link").symlink_to("real")
    write("link")
    assert Path("link").is_symlink()
    assert (Path("real").read_bytes(), Path("real").stat().st_mode & 0o777) == (b"new", 0o640)


@pytest.mark.parametrize("name", ["input", "./input", "soft", "hard"])
def test_an_input_is_refused_by_any_name(name):
    Path("input").write_bytes(b"old")
    os.symlink("input", "soft")
    os.link("input", "hard")
    with pytest.raises(HistoryGraphError, match="is an input"):
        write(name, protect=["gone", "input"])
    assert Path(name).read_bytes() == b"old"


def test_places_that_cannot_take_a_file_are_named():
    with StoreWriter("store"):
        for name, cause in (("store/x", "inside a store"), ("store", "is a folder"), ("no/x", "no folder")):
            with pytest.raises(HistoryGraphError, match=cause):
                write(name)
        with pytest.raises(HistoryGraphError, match="inside a store"):
            make_folder("store/a/b")
    with pytest.raises(HistoryGraphError, match="Make room"):
        write("big", size=2**60)
    assert not os.listdir()


def test_a_gz_is_bgzipped_and_its_index_comes_with_it():
    write("out.gz", index=lambda draft: Path(f"{draft}.tbi").write_bytes(b"index"))
    assert sorted(os.listdir()) == ["out.gz", "out.gz.tbi"]
    assert Path("out.gz").read_bytes()[12:14] == b"BC"
    assert gzip.decompress(Path("out.gz").read_bytes()) == b"new"


def test_a_pipe_is_written_in_place():
    os.mkfifo("pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(Path("pipe").read_bytes()), daemon=True)
    reader.start()
    write("pipe", size=2**60)
    reader.join()
    assert received == [b"new"]
    assert Path("pipe").is_fifo()


def test_names_stay_text():
    assert header_word("a b\n>c\u00e9") == "a%20b%0A>c\u00e9"
    assert [table_cell(name) for name in ("=1+1", "-x", "a\tb", "a=b")] == ["'=1+1", "'-x", "a%09b", "a=b"]
