import numpy as np
import pytest
from scipy.integrate import solve_ivp

from denguekit.expressions import evaluate


@pytest.fixture(scope="session")
def by_scipy():
    """A model's states, by SciPy's DOP853 on its expressions as written."""

    def solve(model, times):
        equations, values = model.spec.equations, model.inputs.resolve()

        def rhs(t, y):
            return evaluate(equations.values(), {**values, **dict(zip(equations, y, strict=True)), "t": t})

        start = list(model.states.values())
        solution = solve_ivp(rhs, (0, times[-1]), start, "DOP853", times, rtol=1e-11, atol=1e-12)
        return solution.y

    return solve


@pytest.fixture(scope="session")
def decay(make_model):
    """D^a y = -k y, whose solution is a Mittag-Leffler function."""
    return make_model('order = "a"\n[states]\ny = 1\n[parameters]\na = 0.5\nk = 1\n[equations]\ny = "-k * y"')


@pytest.fixture(scope="session")
def around():
    """Samples within a factor of the model's own values."""

    def draw(model, names, count, factor=1.5):
        centre = np.array([model.inputs.resolve()[name] for name in names])
        return centre * factor ** np.random.default_rng(0).uniform(-1, 1, (count, len(names)))

    return draw
