"""The suite: each model with the outputs that a user would ask for, and denguekit's sweep of it."""

import functools
import hashlib
import tempfile
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

import denguekit as dk
from denguekit.files import locate

from .contest import Entry
from .patches import patches

RUNS, SCORED = 1024, 32
MODELS = Path(__file__).parents[1] / "models"


class Question(NamedTuple):
    every: float  # between outputs, in the model's unit of time
    count: int
    outputs: str
    varied: str  # each within 20% of its value


# These follow from each model's use. None may be changed for the sake of a timing.
SUITE = {
    "sex": Question(1, 10, "I_m I_f", "Lambda_v beta_v beta_h gamma theta_m theta_f"),
    "awareness": Question(1, 36, "I_h P_h", "b mu_m gamma varphi xi"),
    "risk": Question(1, 36, "I_h", "b mu_v gamma tau Psi"),
    "aquatic": Question(1, 100, "I_m I_n", "b mu_n varphi K"),
    "seasonal": Question(7, 156, "cases", "m amplitude peak rho imports"),
    "chitnis": Question(7, 260, "I_h", "sigma_v beta_hv beta_vh gamma_h"),
    "four-serotypes": Question(1 / 52, 260, "s x1", "beta sigma theta phi"),
    "manore": Question(1, 365, "I_h", "sigma_v beta_hv gamma_h mu_v"),
    "pulse-vaccination": Question(7, 260, "S I", "p b"),
    "sterile-budget": Question(1, 80, "E F", "u K"),
    "temperature": Question(1, 365, "I R", "T_mean T_amp EA"),
    "ten-patches": Question(1, 365, "I0 I9", "b g d"),
    "vaccine": Question(1, 365, "I_h", "B beta_mh eta_h mu_m"),
    "wolbachia": Question(7, 104, "U W", "phi_u phi_w mu_w"),
    "136-states": Question(1, 10, "I_m0 I_f8", "beta_h beta_v theta mixing"),
}
# The budget of sterile males, released evenly. Without any the model stays at its equilibrium.
VALUES = {"sterile-budget": {"u": 150_000 / 80}}


def source(name: str) -> str:
    """The model's file."""
    if name == "136-states":
        return patches(17)
    path = MODELS / f"{name}.toml"
    return (path if path.exists() else Path(locate(name, "models", "model"))).read_text("utf-8")


def with_order(text: str, order: float = 0.9) -> str:
    """The same equations under a Caputo derivative, whose order is the parameter `alpha`."""
    file = tomllib.loads(text) | {"format": 2, "order": "alpha"}
    file["parameters"]["alpha"] = order
    return tomli_w.dumps(file)


def loaded(text: str) -> dk.Model:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "own.toml")
        path.write_text(text, "utf-8")
        return dk.load_model(path)


def described(options: dict[str, Any]) -> str:
    words = [
        f"step 1/{1 / value:.0f}" if name == "step" else f"{name} {value:.2g}" if isinstance(value, float)
        else value if name == "method" else f"{name} {value}"
        for name, value in options.items()
    ]  # fmt: skip
    return ", ".join(words) or "defaults"


class Sweep:
    """A model, its samples and its outputs. Results are indexed by output, run and time."""

    reference: np.ndarray  # of the first runs

    def __init__(
        self, text: str, question: Question, runs: int, values: dict[str, float] | None = None
    ) -> None:
        self.model, self.runs = loaded(text).with_values(values or {}), runs
        self.times = question.every * np.arange(1.0, question.count + 1)
        self.outputs, varied = question.outputs.split(), question.varied.split()
        *shares, orders = np.random.default_rng(0).random((runs, len(varied) + 1)).T
        self.samples = {
            name: self.model.inputs.values[name] * (0.8 + 0.4 * share)
            for name, share in zip(varied, shares, strict=True)
        }
        if self.model.order:
            self.samples[self.model.order] = 0.75 + 0.24 * orders
        self.key = hashlib.sha256(repr((text, question, values, SCORED)).encode()).hexdigest()
        self.about = (
            f"{len(self.model.states)} states; {' and '.join(f'`{name}`' for name in self.outputs)} at "
            f"{question.count} times over {self.times[-1]:g} {self.model.time_unit}s; time per run"
        )

    @functools.cached_property
    def table(self) -> np.ndarray:
        """The samples, a row for each run."""
        return np.column_stack(list(self.samples.values()))

    def score(self, values: Any) -> float:
        """The largest error as a share of that output's peak in that run, over the runs that both have."""
        runs = min(len(values[0]), self.reference.shape[1])
        found, right = np.array([output[:runs] for output in values]), self.reference[:, :runs]
        return float((np.abs(found - right) / np.abs(right).max(axis=2, keepdims=True)).max())

    def ours(self, runs: int | None = None, model: dk.Model | None = None, **options: Any) -> Entry:
        """`dk.sweep` as a user calls it, checks and all."""
        samples = {name: column[:runs] for name, column in self.samples.items()}

        def call() -> list[np.ndarray]:
            found = dk.sweep(
                model or self.model, samples, self.times, self.outputs, **{"threads": 1, **options}
            )
            return [found[name] for name in self.outputs]

        return Entry(described(options), call, self.score, runs or self.runs)
