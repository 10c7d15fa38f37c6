"""Sparse Jacobians, and the stiff methods that decompose them with pivots fixed beforehand."""

import numpy as np
from scipy.linalg import expm

import denguekit as dk
from denguekit.codegen import kernel_for


def linear_model(make_model, matrix, definitions="", extra="", head=""):
    """x' = matrix x + extra, from x = 1, 2, 3 and so on."""
    text = f"{head}[states]\n"
    text += "".join(f"x{i} = {{ value = {i + 1}, signed = true }}\n" for i in range(len(matrix)))
    text += f"[definitions]\n{definitions}\n[equations]\n"
    for i, row in enumerate(matrix):
        terms = " + ".join(f"({rate}) * x{k}" for k, rate in enumerate(row) if rate)
        text += f'x{i} = "{terms}{extra}"\n'
    return make_model(text)


def final_state(model, end, **options):
    run = dk.simulate(model, [end], **options)
    return [run[name][0] for name in model.states]


def test_a_stiff_system_whose_factors_fill_in(make_model):
    rng = np.random.default_rng(0)
    matrix = (rng.random((14, 14)) < 0.2) * 10 ** rng.uniform(-1, 5, (14, 14))
    matrix -= np.diag(matrix.sum(axis=0) + 0.1)
    model = linear_model(make_model, matrix)
    assert kernel_for(model).elimination.entries > np.count_nonzero(matrix) - 14
    expected = expm(2 * matrix) @ np.arange(1, 15)
    np.testing.assert_allclose(final_state(model, 2, method="rodas4", rtol=1e-8), expected, rtol=1e-6)


def test_a_sum_that_enters_every_rate_leaves_the_factors_sparse(make_model):
    count = 30
    matrix = -np.diag(np.linspace(1, 2, count))
    whole = " + ".join(f"x{i}" for i in range(count))
    model = linear_model(make_model, matrix, f'N = "{whole}"', " - 1000 * N")
    assert kernel_for(model).elimination.entries == 2 * count
    run = dk.simulate(model, [1], method="rodas4", rtol=1e-8)
    expected = expm(matrix - 1000) @ np.arange(1, count + 1)
    np.testing.assert_allclose([run[name][0] for name in model.states], expected, atol=1e-6)
    assert run.stats.accepted < 2000


def test_the_implicit_rule_gets_past_a_pivot_of_zero(make_model):
    # At order 1 the first step is backward Euler's, and 1 / step is the first entry.
    matrix = np.array([[4.0, -10], [10, -20]])
    model = linear_model(make_model, matrix, head='order = "a"\n[parameters]\na = 1\n')
    expected = np.linalg.solve(np.eye(2) - matrix / 4, [1, 2])
    np.testing.assert_allclose(final_state(model, 0.25, method="implicit", step=0.25), expected, rtol=1e-8)
