"""The manual's code and the examples run, and its links and its list of names are whole."""

import re
import runpy
from pathlib import Path

import pytest

import denguekit as dk

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.filterwarnings("ignore::denguekit.errors.ResultWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_code_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "manual"}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), namespace)
    assert capsys.readouterr().out or any(tmp_path.iterdir())


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name)
def test_the_examples_run(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert "nan" not in capsys.readouterr().out.split()
    assert any(tmp_path.glob("*.png"))


def test_the_model_of_the_format_page_has_its_known_r0(tmp_path):
    (tmp_path / "model.toml").write_text(
        blocks(ROOT / "docs" / "model-format.md", "toml")[0], encoding="utf-8"
    )
    assert dk.r0(tmp_path / "model.toml") == pytest.approx((2 * 0.5**2 / (0.14 * 0.1)) ** 0.5)


def test_the_events_of_their_page_save_people(tmp_path):
    text = blocks(ROOT / "docs" / "events-and-delays.md", "toml")[0]
    (tmp_path / "with.toml").write_text(text, encoding="utf-8")
    (tmp_path / "without.toml").write_text(text.partition("[events]")[0], encoding="utf-8")
    peaks = [dk.simulate(tmp_path / name, range(400))["I"].max() for name in ("with.toml", "without.toml")]
    assert 0.02 < peaks[0] < peaks[1]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    # In code, I[i](0) is no link.
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_api_page_lists_exactly_the_public_names():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), re.M)
    listed = {name for row in rows for name in re.findall(r"`(\w+)", row)}
    assert listed == set(dk.__all__)
    assert all(getattr(dk, name).__doc__ for name in listed - {"__version__"})
