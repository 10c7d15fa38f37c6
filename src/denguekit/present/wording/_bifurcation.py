"""Thresholds, and why a bifurcation diagram may be incomplete."""

import math

from .._sentences import Sentences, sentence

SENTENCES: Sentences = {
    "threshold": "R0 = 1 at {parameter} = {value:.7g} (the model has {own:.7g}).",
    "direction": lambda direction, a, b, **_: (
        f"The bifurcation there is {direction}{'' if math.isnan(a) else f' (a = {a:.4g}, b = {b:.4g})'}."
    ),
    "critical": "Endemic equilibria exist down to R0 = {critical_r0:.7g}, at {parameter} = {critical_value:.7g}.",
    "incomplete": lambda place, parameter, gaps: (
        f"{place}: the diagram in {parameter} may be incomplete. {' '.join(map(sentence, gaps))}"
    ),
    "stalled": "Not every branch could be followed to its end. The equations may jump or be singular there; try a "
    "narrower range.",
    "crowded": "There are too many equilibria to follow them all, and at most {most} branches are taken. Try a "
    "narrower range, or fewer groups.",
    "degenerate": "Some equilibria form a continuum, or have an eigenvalue that stays at 0 to rounding, and their "
    "bifurcations cannot be located.",
}
