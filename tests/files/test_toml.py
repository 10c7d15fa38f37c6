"""The TOML reader tells keys from text, and refuses what would make it slow."""

import tomllib

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import denguekit as dk

DOTTED = "a." * 400_000 + "a"
PIECES = [
    "\nβ = biting rate",
    "\n[γ]",
    "\n" + "a." * 30,
    "\xa0",
    "#",
    "[{" * 30,
    "]",
    "'",
    "''",
    r"\"",
    "\\\\",
    "\\\n",
    "=",
]


@pytest.mark.parametrize("quote", ['"""', "'''", '"', "'"])
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(pieces=st.lists(st.sampled_from(PIECES), max_size=8))
def test_text_is_read_as_the_standard_reads_it(model_file, quote, pieces):
    body = " ".join(piece for piece in pieces if piece[0] != quote[0] or len(quote) == 3) + " "
    entry = f"about = {quote}{body if len(quote) == 3 else body.replace(chr(10), 'n')}{quote}"
    model = dk.load_model(model_file(("[states]", f"{entry}\n[states]"), ("gamma", "γ")))
    assert model.about == tomllib.loads(entry)["about"]
    assert model.parameters["γ"] == 0.25


def test_a_comment_opens_no_string_and_holds_no_key(model_file):
    comments = f'# """\n# {DOTTED} = {"[" * 50}\n# \'\n'
    assert (
        dk.load_model(model_file(("[states]", comments + "[states]"), ("gamma", "γ"))).parameters["γ"] == 0.25
    )


@pytest.mark.parametrize(
    "entry", ["γ = 0.25", "γ.value = 0.25", "\xa0γ\xa0=\xa00.25\xa0", "[parameters.γ]\nvalue = 0.25"]
)
def test_a_key_needs_no_quotes_anywhere(model_file, entry):
    model = dk.load_model(model_file(("gamma = 0.25", entry), ("- gamma", "-\xa0γ")))
    assert model.parameters["γ"] == 0.25


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (f"x = {{ {DOTTED} = 1 }}", "line 4: a key has more than 20"),
        (f"x = [\n{{ b = 1, {DOTTED} }}]", "line 5: a key has more than 20"),
        (f'x = {{ s = """a"""", {DOTTED} = 1 }}', "more than 20"),
        (f"[{DOTTED}]", "more than 20"),
        (f"[[ {DOTTED} ]]", "more than 20"),
        (r'"a\"" . ' * 100_000 + "a = 1", "more than 20"),
        ("x = {" + "''." * 100_000 + "a = 1}", "more than 20"),
        ("β." * 100_000 + "a = 1", "more than 20"),
        ("".join(f"k{k}.{'a.' * 18}a = 1\n" for k in range(40_000)), "too many keys"),
        ("x = " + "{a = " * 100_000, "nested too deeply"),
        ("about = β", "not valid TOML.*line 4.*in 'about = β'"),
    ],
    ids=lambda text: text[:12],
)
def test_what_would_be_slow_or_wrong_is_refused(model_file, entry, message):
    with pytest.raises(dk.InputError, match=message):
        dk.load_model(model_file(("\n[states]", f"{entry}\n[states]")))


def test_names_pasted_with_no_break_spaces_find_their_files_and_columns(model_file, tmp_path):
    (tmp_path / "the rain.csv").write_text("t,rain fall\n0,2\n10,2\n")
    forcing = '[forcing]\nrain = { file = "the\xa0rain.csv", value = "rain\xa0fall" }\n'
    path = model_file(("[equations]", forcing + '[observables]\nwet = { level = "rain" }\n[equations]'))
    assert dk.simulate(path, [1])["wet"][0] == pytest.approx(2)
