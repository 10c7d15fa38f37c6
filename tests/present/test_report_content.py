import pytest

import denguekit as dk
from denguekit._findings import Caveat, Finding
from denguekit.present.chapters import Glossary
from denguekit.present.report import once


def test_a_fact_is_said_once_whether_or_not_it_is_a_caveat():
    first, other = Caveat("study.no_end", step="sweep"), Finding("study.no_end", step="sensitivity")
    assert once([first, other, Finding("study.no_end", step="sweep")]) == [first, other]
    assert once([first, other], but=[Caveat("study.no_end", step="sensitivity")]) == [first]


@pytest.mark.parametrize(("level", "label"), [(0.95, "95%"), (0.975, "97.5%"), (0.999, "99.9%")])
def test_an_interval_has_the_level_that_was_asked_for(level, label):
    assert Glossary(dk.load_model("sex").spec, level).interval == f"{label} interval"


def test_an_initial_value_is_called_after_its_state():
    assert Glossary(dk.load_model("sex").spec, 0.95).called("I_m(0)") == "infected men at the start (I_m(0))"
