import json
import math

import numpy as np
import pytest
from scipy.special import rgamma

import denguekit as dk
from denguekit.cli import main
from denguekit.cli._timing import Benchmark
from denguekit.present._numbers import format_duration

TIMES = np.linspace(0, 2, 21)[1:]
# No parameter moves the solution, so every sampled set has the same closed form.
DECAY = '[states]\ny = 1\n[equations]\ny = "-y"\n'


@pytest.fixture
def command(capsys, tmp_path):
    def run(*words, body=None, status=0):
        if body:
            path = tmp_path / "model.toml"
            path.write_text(f'format = 1\nname = "mine"\ntime_unit = "day"\n{body}')
            words = (str(path), *words)
        assert main(["benchmark", "--seconds", "0.001", "--threads", "2", *words]) == status
        text = capsys.readouterr()[bool(status)]
        return json.loads(text) if "--json" in words else text

    return run


def by_method(found):
    return {entry["options"]["method"]: entry for entry in found["methods"]}


def test_the_default_model_gives_every_table(command):
    text = command()
    starts = {line.split()[0] for line in text.splitlines() if line}
    assert {"auto", "dopri5", "dop853", "rodas4", "rk4", "1", "2", "simulate", "optimal_control"} <= starts
    assert "built in" in text
    assert "failed" not in text


def test_the_errors_are_the_true_ones(command):
    found = command("--until", "2", "--rtol", "1e-8", "--json", body=DECAY)
    assert (found["format"], found["built_in"], found["control"]) == (1, False, None)

    def true_error(h):
        growth = sum((-h) ** k / math.factorial(k) for k in range(5))
        return np.abs(growth ** np.round(TIMES / h) - np.exp(-TIMES)).max() / np.exp(-TIMES[0])

    rk4 = by_method(found)["rk4"]
    step = rk4["options"]["step"]
    assert rk4["error"] == pytest.approx(true_error(step), rel=1e-2)
    assert true_error(step) <= 1e-8 < true_error(2 * step)
    assert all(0 < entry["least"] <= entry["seconds"] <= entry["most"] for entry in found["methods"])
    assert [entry["threads"] for entry in found["threads"]] == [1, 2]


def test_a_fractional_error_is_the_true_one(make_model):
    model = make_model('order = "a"\n[parameters]\na = 0.5\n' + DECAY)
    bench = Benchmark(model, 2, 1e-3, 0.001)
    orders, terms = bench.samples[:, 0], np.arange(100)[:, None, None]
    mittag_leffler = ((-(TIMES ** orders[:, None])) ** terms * rgamma(orders[:, None] * terms + 1)).sum(
        axis=0
    )
    settings = list(bench.settings())[1:]
    assert len(settings) == 7
    for options in settings:
        errors = np.abs(dk.sweep(model, {"a": orders}, TIMES, **options._asdict())["y"] - mittag_leffler)
        assert bench.method(options)["error"] == pytest.approx(
            (errors / mittag_leffler[:, :1]).max(), abs=1e-5
        )


def test_the_objectives_error_is_the_true_one(command):
    body = """
        [states]
        x = 1
        [equations]
        x = "x + u"
        [controls]
        u = { bounds = [-10, 10] }
        [objective]
        horizon = 1
        cost = "(3 * x^2 + u^2) / 2"
    """
    control = command("--json", body=body)["control"]
    assert control["error"] == pytest.approx(abs(control["objective"] / 1.395829988 - 1), abs=2e-8)


def test_a_method_that_fails_gets_no_time(command):
    stiff = '[states]\ny = 1\n[equations]\ny = "1e5 * (2 + cos(t) - y)"\n'
    methods = by_method(command("--until", "1", "--json", body=stiff))
    assert methods["rk4"]["failure"]
    assert "seconds" not in methods["rk4"]
    assert methods["rodas4"]["error"] < 1e-4


def test_a_model_that_diverges_is_a_failure(command):
    assert "the reference run" in command(body='[states]\ny = 1\n[equations]\ny = "y^2"\n', status=1)


@pytest.mark.parametrize(
    "words",
    ["--until 0", "--until nan", "--rtol 1e-13", "--rtol nan", "--seconds 0", "--seconds 1e9", "--threads 0"],
)
def test_bad_options_are_named(command, words):
    assert words.split()[0].lstrip("-") in command(*words.split(), status=2)


@pytest.mark.parametrize(
    ("seconds", "text"), [(2.5e-7, "250 ns"), (999.7e-6, "1 ms"), (0.01234, "12.3 ms"), (75, "75 s")]
)
def test_durations(seconds, text):
    assert format_duration(seconds) == text
