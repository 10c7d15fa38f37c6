"""A model of any size: `sex` in patches, whose mosquitoes also bite the neighbours."""

import math
from collections.abc import Callable

STATES_A_PATCH = 8


def _on_grid(k: int, count: int) -> list[int]:
    width = round(math.sqrt(count))
    beside = [j for j in (k - 1, k + 1) if j // width == k // width]
    return [j for j in (k - width, *beside, k + width) if 0 <= j < count]


# A patch's neighbours, from its number and the count of patches.
COUPLINGS: dict[str, Callable[[int, int], list[int]]] = {
    "ring": lambda k, count: [(k + 1) % count],
    "chain": lambda k, count: [j for j in (k - 1, k + 1) if 0 <= j < count],
    "star": lambda k, count: [0] if k else list(range(1, count)),
    "grid": _on_grid,
}

_HEAD = """format = 1
name = "patches"
time_unit = "year"

[parameters]
beta_h = 1.5471
beta_v = 1.3819
mu_v = 14.6
mu = 0.014
theta = 0.15
mixing = 0.1
"""


def patches(count: int, coupling: str = "ring") -> str:
    """The model file."""
    states, equations, infections = {}, {}, {}
    for k in range(count):
        people = " + ".join(f"{kind}_{sex}{k}" for kind in "SIR" for sex in "mf")
        others = [f"I_v{j}" for j in COUPLINGS[coupling](k, count)]
        biting = f"((1 - mixing) * I_v{k} + mixing * ({' + '.join(others)}) / {len(others)}) / ({people})"
        infected = f"beta_v * (I_m{k} + I_f{k}) / ({people}) * S_v{k}"
        states |= {f"S_v{k}": 5e7, f"I_v{k}": 500 + k}
        equations |= {
            f"S_v{k}": f"9e8 - {infected} - mu_v * S_v{k}",
            f"I_v{k}": f"{infected} - mu_v * I_v{k}",
        }
        infections[f"I_v{k}"] = infected
        for sex in "mf":
            S, I, R = (f"{kind}_{sex}{k}" for kind in "SIR")  # noqa: E741
            new = f"beta_h * {biting} * {S}"
            infections[I] = new
            states |= {S: 2e7, I: 1e4, R: 0}
            equations |= {
                S: f"3e5 - {new} - mu * {S}",
                I: f"{new} - (theta + mu) * {I}",
                R: f"theta * {I} - mu * {R}",
            }
    lines = ["[states]", *(f"{name} = {value}" for name, value in states.items())]
    for title, rates in (("equations", equations), ("new_infections", infections)):
        lines += [f"[{title}]", *(f'{name} = "{rate}"' for name, rate in rates.items())]
    return _HEAD + "\n".join(lines) + "\n"
