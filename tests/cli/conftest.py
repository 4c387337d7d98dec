import pytest
from cli.forking import Server


@pytest.fixture(scope="session")
def server():
    started = Server()
    yield started
    started.close()


@pytest.fixture
def process(server, tmp_path, monkeypatch):
    """Runs a command as a process of its own, in a fresh folder. See `Server.run`."""
    monkeypatch.chdir(tmp_path)
    return server.run
