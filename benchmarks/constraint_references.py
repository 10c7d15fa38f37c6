"""Solve the problems of tests/control/constrained/ with CasADi and IPOPT, and store the answers beside them.

    python benchmarks/constraint_references.py [NAME ...]

Ordinary models use Radau collocation with a constant control in each piece, and Caputo models the product trapezoid
rule with its whole matrix. Each grid starts from the last one's answer, and the first from constant controls. Only
the reading of the file is denguekit's.
"""

import json
import math
import operator
import sys
from pathlib import Path

import casadi as ca
import numpy as np

import denguekit as dk
from denguekit.expressions import evaluate, fold

FOLDER = Path(__file__).parent.parent / "tests" / "control" / "constrained"
OPERATIONS = {"div": operator.truediv, "cos": ca.cos, "sin": ca.sin, "exp": ca.exp}
LEVELS = {"sterile": 0.1, "final": 0.95}  # of the first controls, as a share of the upper bounds
IPOPT = {"tol": 1e-10, "print_level": 0, "sb": "yes", "bound_relax_factor": 0, "max_iter": 1000}


def functions(model):
    """The rates, and the cost, the terminal cost and each constraint's expression, at (t, x, u)."""
    spec = model.spec
    t, x, u = ca.SX.sym("t"), ca.SX.sym("x", len(spec.states)), ca.SX.sym("u", len(spec.controls))
    values = dict(zip((*spec.states, *spec.controls), ca.vertsplit(ca.vertcat(x, u)), strict=True))
    values = {**model.parameters, **values, "t": t}

    def visit(node, args):
        if not args:
            return values[node.name] if node.op == "symbol" else node.value
        return (OPERATIONS.get(node.op) or getattr(operator, node.op))(*args)

    others = [spec.objective.cost, spec.objective.terminal_cost]
    others += [each.expression for each in spec.constraints.values()]
    outputs = [ca.vertcat(*fold(roots, visit)) for roots in (list(spec.equations.values()), others)]
    return ca.Function("f", [t, x, u], outputs)


def radau(pieces, horizon):
    """The points, the weights of their rates in the states, the earlier point to add to, and each one's control."""
    nodes = np.array(ca.collocation_points(3, "radau"))
    powers = np.arange(1, 4)
    block = (
        nodes[:, None] ** powers / powers @ np.linalg.inv(nodes[:, None] ** (powers - 1)) * horizon / pieces
    )
    times = (np.arange(pieces)[:, None] + nodes).ravel() * horizon / pieces
    weights = ca.kron(ca.DM.eye(pieces), block)
    return (
        times,
        weights,
        np.arange(pieces).repeat(3) * 3,
        np.arange(pieces).repeat(3),
        np.tile(block[-1], pieces),
    )


def product_trapezoid(pieces, horizon, order):
    times = np.linspace(0, horizon, pieces + 1)
    weights = np.zeros((pieces + 1, pieces + 1))
    for n in range(1, pieces + 1):
        lag = n - np.arange(1, n)
        weights[n, 1:n] = (lag + 1) ** (order + 1) - 2 * lag ** (order + 1) + (lag - 1) ** (order + 1)
        weights[n, 0], weights[n, n] = (n - 1) ** (order + 1) - (n - 1 - order) * n**order, 1
    weights *= times[1] ** order / math.gamma(order + 2)
    quadrature = np.full(pieces + 1, times[1])
    quadrature[[0, -1]] /= 2
    return times, ca.sparsify(ca.DM(weights)), np.zeros(pieces + 1, int), np.arange(pieces + 1), quadrature


def solve(model, pieces, guess, sizes):
    """The objective, each shadow price, and the times, states and controls."""
    spec, order = model.spec, model.parameters.get("a")
    grid = product_trapezoid(pieces, model.horizon, order) if order else radau(pieces, model.horizon)
    times, weights, earlier, piece, quadrature = grid
    (low, high), start = np.array(list(spec.controls.values())).T, np.array(list(model.states.values()))
    scaled, shares = ca.MX.sym("x", len(start), len(times)), ca.MX.sym("u", len(low), int(piece[-1]) + 1)
    slopes = ca.MX.sym("f", len(start), len(times))
    states, controls = ca.diag(sizes) @ scaled, ca.diag(high) @ shares[:, piece.tolist()]
    rates, others = functions(model).map(len(times))(times[None], states, controls)
    before = ca.horzcat(start / sizes, scaled)[:, earlier.tolist()]
    gaps = ca.veccat(scaled - before - slopes @ weights.T, slopes - ca.diag(1 / sizes) @ rates)
    rows, ends, units = [gaps], [np.zeros((2, gaps.shape[0]))], []
    for k, each in enumerate(spec.constraints.values(), 2):
        limits = [evaluate([end], model.parameters)[0] if end else None for end in (each.low, each.high)]
        units.append(abs(limits[0] or limits[1]))
        row = {"level": others[k, :].T, "final": others[k, -1], "integral": others[k, :] @ quadrature}[
            each.kind
        ]
        rows.append(row / units[-1])
        pair = [
            sign * np.inf if end is None else end / units[-1]
            for sign, end in zip((-1, 1), limits, strict=True)
        ]
        ends.append(np.tile(np.array(pair)[:, None], row.shape[0]))
    unknowns, objective = ca.veccat(scaled, shares, slopes), others[0, :] @ quadrature + others[1, -1]
    x, u = (np.array([np.interp(times, guess[0], row) for row in part]) for part in guess[1:])
    first = np.unique(piece, return_index=True)[1]
    f = np.array(functions(model).map(len(times))(times[None], x, u)[0])
    x0 = ca.veccat(x / sizes[:, None], u[:, first] / high[:, None], f / sizes[:, None])
    unit = abs(float(ca.Function("j", [unknowns], [objective])(x0))) / pieces
    program = {"x": unknowns, "f": objective / unit, "g": ca.vertcat(*rows)}
    solver = ca.nlpsol(
        "solver", "ipopt", program, {"ipopt": IPOPT, "print_time": False, "error_on_fail": True}
    )
    free = np.full(x.shape, np.inf)
    least = ca.veccat(0 * x - 1e-9, np.tile((low / high)[:, None], len(first)), -free)
    lbg, ubg = np.hstack(ends)
    found = solver(x0=x0, lbx=least, ubx=ca.veccat(free, np.ones(shares.shape), free), lbg=lbg, ubg=ubg)
    multipliers = np.split(np.ravel(found["lam_g"]), np.cumsum([row.shape[0] for row in rows]))[1:-1]
    prices = [
        unit * (own.sum() if each.low is each.high else abs(own.sum())) / size
        for own, size, each in zip(multipliers, units, spec.constraints.values(), strict=True)
    ]
    paths = ca.Function("paths", [unknowns], [states, controls])(found["x"])
    return unit * float(found["f"]), prices, (times, *map(np.array, paths))


def reference(path):
    model = dk.load_model(path)
    levels = {name: high * LEVELS.get(path.stem, 0.5) for name, (_, high) in model.controls.items()}
    times = np.linspace(0, model.horizon, 200)
    run = dk.simulate(model.with_values(levels), times)
    states = np.array([run[name] for name in model.spec.states])
    guess, objectives = (times, states, np.array(list(levels.values()))[:, None] + 0 * times), []
    for pieces in (100, 200, 400) if "a" in model.parameters else (100, 400, 1600):
        objective, prices, guess = solve(model, pieces, guess, guess[1].max(axis=1))
        objectives.append(objective)
    # Errors fall as the step or as its square. Aitken's rule is held between the two.
    (before, last), halved = np.diff(objectives), 0.5 if "a" in model.parameters else 0.25
    ratio = np.clip(last / before, halved**2, halved)
    rest = last * ratio / (1 - ratio)
    prices = dict(zip(model.spec.constraints, prices, strict=True))
    return {"objective": objectives[-1] + rest, "error": abs(rest), "shadow_prices": prices}


if __name__ == "__main__":
    stored = FOLDER / "casadi.json"
    for path in [FOLDER / f"{name}.toml" for name in sys.argv[1:]] or sorted(FOLDER.glob("*.toml")):
        answers = json.loads(stored.read_text()) if stored.exists() else {}
        answers[path.stem] = reference(path)
        print(path.stem, answers[path.stem], flush=True)
        stored.write_text(json.dumps(answers, indent=1, sort_keys=True) + "\n")
