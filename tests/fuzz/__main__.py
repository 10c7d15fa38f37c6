"""Fuzz the reading of model files with atheris: ``python -m tests.fuzz -max_total_time=300``.

An input is a list of edits to a model that uses the whole language, and to the table that it reads. The result must
be a model that survives pickling, or an `InputError`. Further arguments are libFuzzer's.
"""

import pickle
import re
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["denguekit"]):
    import denguekit as dk
    import denguekit.model.reading._reader

MODEL = """format = 2
time_unit = "day"
start = 2024-01-01
importation = ["seed"]
period = "365"
[strata]
i = ["north", "0-4", "15+"]
j = "i"
s = 2
[states]
"S[i]" = "N[i] - I[i](0)"
"I[i]" = { value = 1, bounds = [0, 9], about = "ill" }
"I[north]" = 5
"Y[i, j != i]" = "i + j"
M = { value = 0, signed = true }
[parameters]
"N[i]" = { file = "table.csv", column = "north" }
"mix[i,j]" = { file = "table.csv" }
"w[s,i]" = [[1, 2, 3], [4, 5, 6]]
"seed[i]" = { north = 0, "0-4" = 0, "15+" = "1 / 7" }
tau = { value = 2, valid = [0, inf] }
[controls]
"u[s]" = { bounds = [0, 1] }
[forcing]
"rain[s]" = { times = [0, 9], values = [[1, 2], [3, 4]] }
[functions]
"f(x, k)" = "if(x > 0 and not t < 2, ln(x) * N[k], 0)"
"g(x)" = "f(x(t - tau), 1) ^ 2"
[definitions]
"force[i]" = "seed[i] + sum(j, mix[i,j] * I[j] / N[j])"
"total[i]" = "total[i - 1] + sum(j != i, Y[i,j]) + (i == north)"
[transitions]
"infection[i]" = { from = "S[i]", to = "I[i]", rate = "force[i](t - tau) * S[i]", infection = true }
"second[i,j]" = { from = "I[i]", to = "Y[i,j]", rate = "w[1,j] * I[i]" }
"ageing[i]" = { from = "S[i]", to = "S[i + 1]", rate = "min(S[i], 1, 2)" }
[equations]
M = "g(M) - sum(s, u[s] * rain[s])"
[new_infections]
"Y[i,j]" = 0
[past]
"I[i]" = "I[i](0) * exp(t)"
[observables]
"cases[i]" = { flow = "infection[i]" }
[events]
"drive[i]" = { at = 2024-02-01, every = "tau", until = 99, set = { "S[i]" = "S[i - 1]", M = "M + 1" } }
alarm = { when = "1 < sum(I) <= 100", set = { "Y[i,j]" = 0 } }
[objective]
horizon = 10
cost = "sum(I) + u[1]^2"
[constraints]
"beds[i]" = { level = "I[i]", max = [1, 2, 3] }
"""
TABLE = "from,north,0-4,15+\nnorth,1,2,3\n0-4,4,5,6\n15+,7,8,9.5\n"
PIECE = re.compile(r"\w+|\s+|.")
# Whole values are replaced too, so that most edits leave valid TOML.
VALUE = re.compile(r'"[^"\n]*"|\[[^\[\]\n]*\]|\{[^{}\n]*\}|(?<== )[\w.-]+')
ODD = [
    "",
    "0",
    "-1",
    "1e9",
    "1e308",
    "inf",
    "nan",
    "true",
    "[]",
    "{}",
    '""',
    "[[1]]",
    "999",
    "é",
    "'",
    ";",
    "/ 0",
]
ODD += ["order", "derivative", "fractal", "file", "12:00:00", "9" * 400, "0001-01-01", "\\u0000", "²"]
CHOICES = {pattern: sorted({*pattern.findall(MODEL + TABLE), *ODD}) for pattern in (PIECE, VALUE)}


def edited(text, source):
    pattern = PIECE if source.ConsumeBool() else VALUE
    if not (spans := [found.span() for found in pattern.finditer(text)]):
        return text
    start, stop = spans[source.ConsumeIntInRange(0, len(spans) - 1)]
    kind = source.ConsumeIntInRange(0, 7)
    new = source.ConsumeUnicodeNoSurrogates(6) if kind == 0 else source.PickValueInList(CHOICES[pattern])
    if kind == 1:
        start, stop, new = text.rfind("\n", 0, start) + 1, text.find("\n", stop) + 1 or len(text), ""
    return text[:start] + new + text[start if kind == 2 else stop :]


def check(data):
    source, model, table = atheris.FuzzedDataProvider(data), MODEL, TABLE
    while source.remaining_bytes():
        if source.ConsumeIntInRange(0, 3):
            model = edited(model, source)
        else:
            table = edited(table, source)
    (FOLDER / "model.toml").write_text(model, encoding="utf-8")
    (FOLDER / "table.csv").write_text(table, encoding="utf-8")
    try:
        loaded = dk.load_model(FOLDER / "model.toml")
    except dk.InputError:
        assert (model, table) != (MODEL, TABLE)
        return
    spec = loaded.spec
    assert pickle.loads(pickle.dumps(loaded)) == loaded
    known = {*spec.slots, *spec.states, *spec.forcing, "t"}
    assert known.issuperset(denguekit.expressions.names_in(spec.dynamics))


with tempfile.TemporaryDirectory() as name:
    FOLDER = Path(name)
    atheris.Setup([sys.argv[0], "-max_len=16", "-len_control=0", "-timeout=60", *sys.argv[1:]], check)
    atheris.Fuzz()
