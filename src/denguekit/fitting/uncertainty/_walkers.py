"""Markov chains that advance side by side, so that their runs are solved in batches."""

import itertools
from collections.abc import Callable

import numpy as np

from ..._arrays import Booleans, Floats
from ...runtime import progress
from ._mixture import MixtureProposal

# A cycle of steps has some jumps, and then a differential move at each of these shares of the best scale.
_SCALES = (1, 1 / 3)
_FEWEST_JUMPS, _MOST_JUMPS = 3, 10
_JUMPS_AT_ONCE = 2048
_JITTER = 1e-5


class Walkers:
    """Metropolis-Hastings chains with two kinds of proposal.

    A jump is drawn from the mixture wherever the walker is, so the jumps of many steps are solved together. A
    differential move adds the difference of two earlier points of any walkers, as in ter Braak and Vrugt's DE-MCz
    (Statistics and Computing 18, 2008).
    """

    def __init__(
        self, log_density: Callable[[Floats], Floats], points: Floats, rng: np.random.Generator
    ) -> None:
        self._log_density, self._rng = log_density, rng
        self.points, self.log_densities = points, log_density(points)
        self.mixture = MixtureProposal(points.shape[1])
        self.history = points[None].copy()  # by step, walker and coordinate
        self.accepted = 0
        self._jump_rate = 0.0  # the share that were accepted lately

    def advance(self, steps: int) -> Floats:
        """Take more steps, and return their part of the history."""
        done, count = self.history.shape[:2]
        self.history = np.concatenate([self.history, np.empty((steps, *self.points.shape))])
        # The better the mixture has learnt the posterior, the more of the steps are jumps.
        jumps = int(np.clip(round(14 * self._jump_rate), _FEWEST_JUMPS, _MOST_JUMPS))
        starts, most = [done], -(-_JUMPS_AT_ONCE // (jumps * count))
        while starts[-1] < done + steps:
            # The proposals must keep up with young chains, which are still spreading out.
            cycles = min(1 + starts[-1] // 40, most)
            starts.append(min(starts[-1] + cycles * (jumps + len(_SCALES)), done + steps))
        blocks = progress(itertools.pairwise(starts), "mcmc", len(starts) - 1)
        rates = [self._fill(self.history[a:b], self.history[a // 2 : a], jumps) for a, b in blocks]
        self._jump_rate = float(np.mean(rates))
        return self.history[done:]

    def _fill(self, block: Floats, past: Floats, each: int) -> float:
        """Take a step for each row of the block, with so many jumps a cycle. Returns their rate of acceptance."""
        rng, (steps, count, size) = self._rng, block.shape
        period, landed = each + len(_SCALES), 0
        cycles = -(-steps // period)
        jumps = self.mixture.draws((steps // period * each + min(steps % period, each)) * count, rng)
        densities = self._log_density(jumps).reshape(-1, count)
        weights = densities - self.mixture.log_density(jumps).reshape(-1, count)
        jumps, past = jumps.reshape(-1, count, size), past.reshape(-1, size)
        ends = past[rng.integers(len(past), size=(2, cycles, len(_SCALES), count))]
        scales = 2.38 / (2 * size) ** 0.5 * np.array(_SCALES)[:, None, None]
        moves = (ends[0] - ends[1]) * scales * (1 + _JITTER * rng.standard_normal((*ends.shape[1:-1], 1)))
        for step, margins in enumerate(rng.standard_exponential((steps, count))):
            cycle, turn = divmod(step, period)
            if turn == 0:
                own = self.log_densities - self.mixture.log_density(self.points)
            if turn < each:
                k = cycle * each + turn
                taken = weights[k] + margins > own
                np.copyto(own, weights[k], where=taken)
                landed += self._move(taken, jumps[k], densities[k])
            else:
                points = self.points + moves[cycle, turn - each]
                found = self._log_density(points)
                self._move(found + margins > self.log_densities, points, found)
            block[step] = self.points
        return landed / weights.size

    def _move(self, taken: Booleans, points: Floats, log_densities: Floats) -> int:
        np.copyto(self.points, points, where=taken[:, None])
        np.copyto(self.log_densities, log_densities, where=taken)
        self.accepted += (count := int(np.count_nonzero(taken)))
        return count
