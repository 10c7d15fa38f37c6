import pytest

import denguekit as dk


def test_a_plot_of_no_outputs_is_refused():
    with pytest.raises(dk.InputError, match=r"plot: 0 outputs will not do\. Name 1 to 48"):
        dk.simulate("sex", [0, 1]).plot([])
