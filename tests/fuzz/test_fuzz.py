import pytest
from fuzz.driver import targets, try_case


@pytest.mark.slow
@pytest.mark.parametrize("target", targets().values(), ids=lambda target: target.name)
def test_mutated_files_are_read_soundly_or_refused(target, tmp_path):
    accepted = sum(try_case(target, 0, case, tmp_path / "case") for case in range(target.quick))
    assert 0 < accepted < target.quick
