import pytest

from denguekit.cli import main


@pytest.fixture
def command(capsys):
    """Run a command, and give what it printed."""

    def run(*words, status=0):
        found = main([str(word) for word in words])
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed.out + printed.err

    return run
