import random
import subprocess
import sys

from twins.hal import random_genomes, write_hal


def test_a_damaged_heap_is_refused_before_hdf5_loops_over_it(tmp_path):
    """In a process of its own, since nothing interrupts that loop."""
    path = tmp_path / "damaged.hal"
    write_hal(path, random_genomes(random.Random(0)))
    path.write_bytes(path.read_bytes().replace(b"\3\0\0\0\0\0\0\0002.2", b"\13\0\0\0\0\0\0\0002.2"))
    command = [sys.executable, "-m", "historygraph", "import-hal", path]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120, check=False)
    assert result.returncode == 1 and "heap that holds its tree is damaged" in result.stderr


def test_a_damaged_type_is_refused_before_hdf5_crashes_on_it(tmp_path):
    path = tmp_path / "damaged.hal"
    write_hal(path, random_genomes(random.Random(0)))
    path.write_bytes(path.read_bytes().replace(b"\x19\x01\x01\0\x10\0", b"\x19\x0f\x01\0\x10\0"))
    command = [sys.executable, "-m", "historygraph", "import-hal", path]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120, check=False)
    assert result.returncode == 1 and "is not a text" in result.stderr
