import math

import pytest

import denguekit as dk
from denguekit.data import period_labels


@pytest.fixture
def read(write):
    """Read one series as {label: count}, with None where it is missing."""

    def read(source, **options):
        cases = dk.read_cases(write(source) if isinstance(source, str | bytes) else source, **options)
        assert list(cases) == ["cases"]
        counts = [None if math.isnan(count) else count for count in cases["cases"]]
        return dict(zip(period_labels(cases), counts, strict=True))

    return read
