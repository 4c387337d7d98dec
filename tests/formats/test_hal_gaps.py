import json

import pytest


@pytest.mark.parametrize("choices", [[], ["--ancestors", "keep"]])
def test_the_gaps_of_our_hal_are_no_insertions(hg, shared_data, choices):
    path = shared_data / "maf" / "evolverMammals_10001_11113.maf"
    before = json.loads(hg("reconstruct", path, "--json").stdout)
    leaves = hg("export-fasta", "--leaves").stdout
    hg("export-hal", "--out", "out.hal")
    after = json.loads(hg("reconstruct", "out.hal", "--json", *choices).stdout)
    assert "NNN" in leaves and hg("export-fasta", "--leaves").stdout.count("N") == leaves.count("N")
    assert all(after[key] == before[key] for key in ("substitutions", "rearrangements"))
