import pickle

import pytest

import denguekit as dk
from denguekit._checks import listing, positive


def test_an_error_keeps_its_place_apart_even_when_pickled():
    with pytest.raises(dk.InputError) as caught:
        positive(-1, "step")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.place, error.problem) == ("step", "-1 is not positive. Give a number above 0.")
    assert str(error) == f"step: {error.problem}"
    assert str(dk.InputError("text")) == "text"


def test_lists_are_joined_and_cut_short():
    assert [listing("abcd"[:count], 3, " or ") for count in range(5)] == [
        "",
        "a",
        "a or b",
        "a, b or c",
        "a, b, c and 1 more",
    ]
