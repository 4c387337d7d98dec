import pytest
from twins.outputs import run_tool


@pytest.fixture
def tool(program):
    """Runs an outside program, which must succeed."""
    return lambda command: run_tool(program, command)
