import numpy as np
import pytest

from denguekit.numerics import (
    NewtonIterate,
    bracketed_roots,
    is_stable,
    newton,
    null_space,
    reachable,
    strong_components,
)


@pytest.mark.parametrize("batches", [None, [np.array([2]), np.array([0, 1])]])
def test_each_row_of_newtons_method_stops_by_itself(batches):
    squares, steps = np.array([4.0, 1e6, -1.0]), np.zeros(3, int)

    def step(points, rows):
        steps[rows] += 1
        moved = (points + squares[rows, None] / points) / 2
        return NewtonIterate(moved, np.abs(moved - points)[:, 0] < 1e-12, moved[:, 0] <= 0)

    points, converged = newton(step, np.ones((3, 1)), 50, batches)
    assert converged.tolist() == [True, True, False]
    assert points[:2, 0] == pytest.approx([2, 1000], rel=1e-14)
    assert steps[2] == 1 < steps[0] < steps[1] < 50


def test_running_out_of_iterations_is_not_convergence():
    points, converged = newton(lambda points, _: NewtonIterate(points + 1, False), np.zeros((2, 1)), 3)
    assert (points.tolist(), converged.tolist()) == ([[3], [3]], [False, False])


def test_bracketed_roots_of_easy_and_stubborn_functions():
    cases = [
        (lambda x: x**2 - 0.5, 0.5**0.5),
        (lambda x: x, 0),
        (lambda x: (x - 0.3) ** 5, 0.3),
        (lambda x: np.sign(x - 0.3), 0.3),
        (lambda x: x + 1, np.nan),
        (lambda x: x - 0.5 if x in (0, 1) else np.nan, np.nan),
    ]

    def function(points, rows):
        return np.array([cases[row][0](x) for x, row in zip(points, rows, strict=True)])

    ends = np.outer([0.0, 1.0], np.ones(len(cases)))
    heights = np.array([function(side, range(len(cases))) for side in ends])
    roots = bracketed_roots(function, ends, heights, 1e-12)
    assert roots == pytest.approx([root for _, root in cases], abs=1e-10, nan_ok=True)


@pytest.mark.parametrize("size", [6, 700])
def test_a_chain_that_ends_in_a_cycle(size):
    links = np.eye(size, k=1, dtype=bool)
    links[-1, -3] = True
    expected = np.triu(np.ones((size, size), bool))
    expected[-3:, -3:] = True
    assert (reachable(links) == expected).all()
    assert strong_components(links) == [*([k] for k in range(size - 3)), [size - 3, size - 2, size - 1]]


def test_a_narrower_angle_makes_a_growing_spiral_stable():
    spectrum = np.array([1 + 2j, 1 - 2j])
    assert [is_stable(spectrum, angle=angle) for angle in (np.pi / 2, 1.2, 1.1)] == [False, False, True]


def test_the_null_space_of_a_large_matrix_leaves_out_what_is_only_nearly_null():
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(rows, 120)))[0] for rows in (200, 120))
    singular = np.array([0, 0, 0, 1e-9, 1e-6, *np.linspace(0.1, 3, 115)])
    found = null_space(left * singular @ right.T, 1e-12)
    np.testing.assert_allclose(found.T @ found, right[:, :3] @ right[:, :3].T, atol=1e-5)
