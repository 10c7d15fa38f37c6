import textwrap

import pytest

import denguekit as dk


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """Load a model of format 2 from its tables, with any other files beside it."""
    folder = tmp_path_factory.mktemp("reading")

    def load(body, **files):
        for name, content in files.items():
            (folder / f"{name}.csv").write_text(content, encoding="utf-8")
        text = 'format = 2\ntime_unit = "day"\n' + textwrap.dedent(body)
        (folder / "model.toml").write_text(text, encoding="utf-8")
        return dk.load_model(folder / "model.toml")

    return load
