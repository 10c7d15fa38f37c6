import pytest


@pytest.fixture(scope="session")
def chain(make_model):
    """x decays into y, which decays at rate 1. z explodes at t = 1 / c, and w goes negative at t = 1 / d."""
    return make_model("""
        [states]
        x = 1
        y = 0
        z = 1
        w = 1
        [parameters]
        k = { value = 2, bounds = [1.5, 3] }
        c = 0
        d = 0
        [controls]
        u = { bounds = [0, 1] }
        [equations]
        x = "-(k + u) * x"
        y = "k * x - y"
        z = "c * z^2"
        w = "-d"
        [observables]
        moved = { flow = "k * x" }
    """)
