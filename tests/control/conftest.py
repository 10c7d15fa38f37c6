import pytest


@pytest.fixture(scope="session")
def problem(make_model):
    """A problem with one state x, and controls with the same bounds."""

    def make(equation, cost, bounds="[-inf, inf]", start=1, horizon=1, order=None, controls="u", extra=""):
        head = 'order = "a"\n' if order else ""
        limits = "".join(f"{name} = {{ bounds = {bounds} }}\n" for name in controls)
        return make_model(
            f"{head}[states]\nx = {{ value = {start}, signed = true }}\n[parameters]\na = {order or 1}\n"
            f'[controls]\n{limits}[equations]\nx = "{equation}"\n'
            f'[objective]\nhorizon = {horizon}\ncost = "{cost}"\n{extra}'
        )

    return make


@pytest.fixture(scope="session")
def outbreak(make_model):
    """A vector-borne outbreak that can be left to burn out or be held down, by protection v or by spraying z."""
    return make_model(
        """
        [states]
        S = 0.7
        I = 1e-4
        U = 2
        W = 0
        [parameters]
        C = 0.018
        D = 0.5
        b = 0.3
        swing = 0.6
        [controls]
        v = { bounds = [0, 0.9] }
        z = { bounds = [0, 1] }
        [equations]
        S = "-(1 - v) * b * S * W"
        I = "(1 - v) * b * S * W - 0.14 * I"
        U = "0.2 * (1 + swing * cos(2 * pi * t / 365)) - (1 - v) * b * U * I - (0.1 + 0.2 * z) * U"
        W = "(1 - v) * b * U * I - (0.1 + 0.2 * z) * W"
        [objective]
        horizon = 365
        cost = "I + C * v^2 + D * z^2"
        """
    )
