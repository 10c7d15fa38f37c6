"""The efficient frontier, and the way to it as the dengue papers print it: drop the worst, and compute again."""

import itertools
from typing import Literal, NamedTuple

import numpy as np

from .._arrays import Floats, Integers
from .._findings import Caveat, Finding
from ..errors import InputError
from ._alternatives import ROUNDING, Alternatives

MAX_ROWS = 1024  # of an elimination table
_MOST_NAMED = 3  # duplicates


class Classification(NamedTuple):
    """An alternative's place. A note that is a `Caveat` says that it cannot be told apart from another."""

    status: Literal["frontier", "extended", "dominated"]
    notes: tuple[Finding, ...] = ()
    icer: float = np.nan
    versus: str = ""  # the one before it on the frontier


class Elimination(NamedTuple):
    """`order` lists the strategies by rising effect. The rest is by alternative."""

    order: Integers
    ratios: list[Floats]  # for each round
    dropped: Floats  # after which round; NaN for the frontier
    notes: list[tuple[Finding, ...]]


def classify(options: Alternatives) -> list[Classification]:
    names, cost, effect = options.names, options.cost, options.effect
    efficient, beaten_by, same_as = _undominated(options)
    hull = _lower_hull(efficient, cost, effect)
    found = {hull[0]: Classification("frontier", (_cheapest_note(options, hull[0]),))}
    place = {option: position for position, option in enumerate(efficient)}
    for before, this in itertools.pairwise(hull):
        ratio = float(cost[this] - cost[before]) / float(effect[this] - effect[before])
        found[this] = Classification("frontier", icer=ratio, versus=names[before])
        for between in efficient[place[before] + 1 : place[this]]:
            mix = Finding("economics.extended", cheaper=names[before], dearer=names[this])
            found[between] = Classification("extended", (mix,))
    for this, better in beaten_by.items():
        found[this] = Classification("dominated", (_dominated_note(options, this, better),))
    return [_noting_duplicates(options, this, found[same_as.get(this, this)]) for this in range(len(names))]


def unnamed_baseline(options: Alternatives) -> list[Finding]:
    """A caveat if a row looks like the table's own do-nothing, in place of the (0, 0) that was added after it."""
    cost, effect = options.cost[:-1], options.effect[:-1]
    rows = np.flatnonzero((effect == 0) & (cost == cost.min()) & (cost > options.cost_error[:-1]))
    return [Caveat("economics.unnamed_baseline", name=options.names[rows[0]])] if rows.size else []


def eliminate(options: Alternatives) -> Elimination:
    """Each round drops the strategy with the highest ratio among those that are off the frontier."""
    order = np.lexsort((options.cost, options.effect))
    order = order[order != options.baseline]
    if len(order) > MAX_ROWS:
        problem = f"{len(order):,} strategies are past the elimination table's limit of {MAX_ROWS:,}."
        raise InputError(f"{problem} Use icer, which gives the same frontier.", "table")
    classes = classify(options)
    is_off, notes = np.array([c.status != "frontier" for c in classes]), [c.notes for c in classes]
    rounds, dropped = [], np.full(len(classes), np.nan)
    for number in range(1, is_off[order].sum() + 2):
        left = order[np.isnan(dropped[order])]
        ratios, unclear = _neighbours_ratios(options, left)
        rounds.append(ratios)
        for this, before in unclear:
            if not any(isinstance(note, Caveat) for note in notes[this]):
                kind = "effect" if options.within_error(this, before)[1] else "cost"
                notes[this] += (Caveat("economics.indistinct", kind=kind, other=options.names[before]),)
        if (candidates := left[is_off[left]]).size:
            # One that has no ratio goes first: argmax takes NaN for the largest.
            dropped[candidates[ratios[candidates].argmax()]] = number
    return Elimination(order, rounds, dropped, notes)


def _neighbours_ratios(options: Alternatives, left: Integers) -> tuple[Floats, Integers]:
    """Every option's ratio among those left, and the pairs of neighbours whose ratio would be noise."""
    cost, effect = options.cost, options.effect
    chain = np.append(options.baseline, left[effect[left] >= effect[options.baseline]])
    pairs = np.column_stack([chain[1:], chain[:-1]])
    same_cost, same_effect = options.within_error(*pairs.T)
    # Costs that are exactly equal have the ratio 0, which is no noise.
    unclear = same_effect | (same_cost & (np.diff(cost[chain]) != 0))
    this, before = pairs[~unclear].T
    ratios = np.full(len(cost), np.nan)
    with np.errstate(over="ignore"):
        ratios[this] = (cost[this] - cost[before]) / (effect[this] - effect[before])
    return ratios, pairs[unclear]


def _undominated(options: Alternatives) -> tuple[list[int], dict[int, int], dict[int, int]]:
    """Those that no other dominates, by rising cost; what beats the rest; and who stands for a duplicate."""
    efficient: list[int] = []
    beaten_by, same_as = {}, {}
    for this in np.lexsort((-options.effect, options.cost)).tolist():
        while efficient:
            best = efficient[-1]
            same_cost, same_effect = options.within_error(this, best)
            if same_cost and same_effect:
                same_as[this] = best
            elif same_effect or options.effect[this] < options.effect[best]:
                beaten_by[this] = best
            elif same_cost:
                beaten_by[efficient.pop()] = this
                continue
            else:
                efficient.append(this)
            break
        else:
            efficient.append(this)
    return efficient, beaten_by, same_as


def _lower_hull(efficient: list[int], cost: Floats, effect: Floats) -> list[int]:
    """Those that lie on or below the chord between any two others, by Andrew's monotone chain."""
    hull: list[int] = []
    for right in efficient:
        while len(hull) > 1:
            left, middle = hull[-2:]
            share = (effect[middle] - effect[left]) / (effect[right] - effect[left])
            excess = cost[middle] - cost[left] - share * (cost[right] - cost[left])
            # Decimals that lie on a line do not do so exactly as floats.
            spread = max(abs(effect[left]), abs(effect[right])) / (effect[right] - effect[left])
            slack = max(abs(cost[left]), abs(cost[right])) + spread * (cost[right] - cost[left])
            if excess <= ROUNDING * slack:
                break
            hull.pop()
        hull.append(right)
    return hull


def _cheapest_note(options: Alternatives, this: int) -> Finding:
    baseline = options.baseline
    saves = options.cost[this] < options.cost[baseline] and not options.within_error(this, baseline)[0]
    if saves and options.effect[this] >= options.effect[baseline]:
        return Finding("economics.saves_money", baseline=options.names[baseline])
    return Finding("economics.cheapest")


def _dominated_note(options: Alternatives, this: int, better: int) -> Finding:
    same_cost, same_effect = options.within_error(this, better)
    kind, values = ("cost", options.cost) if same_cost else ("effect", options.effect)
    if (same_cost or same_effect) and values[this] != values[better]:
        return Caveat("economics.narrowly_dominated", better=options.names[better], kind=kind)
    return Finding("economics.dominated", better=options.names[better])


def _noting_duplicates(options: Alternatives, this: int, found: Classification) -> Classification:
    same_cost, same_effect = options.within_error(this, slice(None))
    same = (same_cost & same_effect).nonzero()[0][: _MOST_NAMED + 2].tolist()
    if not (others := tuple(options.names[other] for other in same if other != this)):
        return found
    note = Caveat("economics.duplicates", others=others[:_MOST_NAMED], has_more=len(others) > _MOST_NAMED)
    return found._replace(notes=(note, *found.notes))
