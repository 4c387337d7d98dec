import random
import subprocess
import sys

from twins.hal import random_genomes, write_hal


def import_damaged(folder, sound, damaged):
    """In a process of its own, since HDF5 may crash, or loop where nothing interrupts it."""
    path = folder / "damaged.hal"
    write_hal(path, random_genomes(random.Random(0)))
    path.write_bytes(path.read_bytes().replace(sound, damaged))
    command = [sys.executable, "-m", "historygraph", "import-hal", path]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120, check=False)


def test_a_damaged_heap_is_refused_before_hdf5_loops_over_it(tmp_path):
    result = import_damaged(tmp_path, b"\3\0\0\0\0\0\0\0002.2", b"\13\0\0\0\0\0\0\0002.2")
    assert result.returncode == 1 and "heap that holds its tree is damaged" in result.stderr


def test_a_damaged_type_is_refused_before_hdf5_crashes_on_it(tmp_path):
    result = import_damaged(tmp_path, b"\x19\x01\x01\0\x10\0", b"\x19\x0f\x01\0\x10\0")
    assert result.returncode == 1 and "is not a text" in result.stderr
