import os
import re
import subprocess
from pathlib import Path

import pytest

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def rendered(program, tmp_path):
    """The document once the browser has run its scripts, without those scripts."""

    def render(path):
        as_root = ["--no-sandbox"] * (os.geteuid() == 0)
        command = [program("chromium"), *FLAGS, *as_root, f"--user-data-dir={tmp_path / 'profile'}"]
        page = subprocess.run(
            [*command, "--enable-logging=stderr", "--dump-dom", Path(path).resolve().as_uri()],
            capture_output=True,
            text=True,
            check=True,
            timeout=120,
        )
        assert "CONSOLE" not in page.stderr
        return re.sub(r"(?s)<script.*?</script>", "", page.stdout)

    return render
