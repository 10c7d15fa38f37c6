import math

import pandas as pd

from denguekit.present import frame_text, text_table


def test_numbers_are_set_right_and_empty_columns_are_dropped():
    rows = [("name", "", "value"), ("N", "", 1234567.8), ("a\nb", "", 0.25)]
    assert text_table(rows, "  ") == "  name      value\n  N     1,234,568\n  a b        0.25\n"


def test_text_can_be_set_right():
    assert text_table([("a", "1.50"), ("bb", "10.50")], right=[1]) == "a    1.50\nbb  10.50\n"


def test_a_frames_gaps_are_blank():
    assert frame_text(pd.DataFrame({"x": ["a", "b"], "y": [math.nan, 2.5]})) == "x    y\na\nb  2.5\n"
