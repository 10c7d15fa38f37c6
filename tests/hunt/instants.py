"""Generated models with events and delays, against the method of steps by SciPy.

Each model is written twice, as a file and as Python, so that the reference shares nothing with the package.
"""

import bisect
import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

START = 0.9, 0.002, 0.0, 0.0  # S, I, Z and the cases


@dataclass
class Outbreaks:
    """A host-vector model in shares. Each further feature is absent where its number is 0."""

    beta: float
    bite: float
    speed: float  # of the mosquitoes, which makes the model stiff
    lag_h: float
    lag_v: float
    wave: float  # in the past of I
    rain: list[float]  # weekly factors on the bites
    interpolation: str
    gap: float  # between sprayings
    alarm: float  # the level of I at which a campaign is set off
    notice: float  # the delay in seeing that
    end: float

    @classmethod
    def drawn(cls, seed):
        rng = np.random.default_rng(seed)

        def perhaps(low, high, chance=0.6):
            return float(round(math.exp(rng.uniform(math.log(low), math.log(high))), 2)) * (
                rng.random() < chance
            )

        end = float(rng.integers(60, 200))
        rain = (1 + rng.uniform(-0.5, 0.5, 31) * (rng.random() < 0.4)).round(3).tolist()
        return cls(
            *(perhaps(*ends, 1) for ends in ((0.3, 1.5), (0.2, 0.8))),
            speed=perhaps(1, 100, 0.3) or 1.0,
            lag_h=perhaps(0.5, 8),
            lag_v=perhaps(1, 20),
            wave=perhaps(0.2, 3, 0.4),
            rain=rain,
            interpolation=str(rng.choice(["linear", "previous"])),
            gap=perhaps(3, 40),
            alarm=perhaps(0.01, 0.05),
            notice=perhaps(1, 7, 0.3),
            end=end,
        )

    @property
    def times(self):
        return np.arange(0, self.end, 3.5)

    @property
    def text(self):
        spray = f'spray = {{ at = {self.gap / 2}, every = {self.gap}, set = {{ Z = "0.4 * Z" }} }}'
        condition = f"I(t - {self.notice}) > {self.alarm}"
        campaign = f'campaign = {{ when = "{condition}", set = {{ S = "0.9 * S", I = "0.7 * I" }} }}'
        return f"""
            format = 2
            time_unit = "day"
            [states]
            S = {START[0]}
            I = {START[1]}
            Z = {START[2]}
            [forcing]
            rain = {{ times = {list(range(0, 217, 7))}, values = {self.rain}, interpolation = "{self.interpolation}" }}
            [equations]
            S = "0.01 * (1 - S) - {self.beta} * Z * S"
            I = "{self.beta} * Z(t - {self.lag_h}) * S(t - {self.lag_h}) - 0.2 * I"
            Z = "{self.speed} * ({self.bite} * rain * I(t - {self.lag_v}) * (1 - Z) - 0.1 * Z)"
            [past]
            I = "{START[1]} * (1 + sin({self.wave} * t))"
            [observables]
            cases = {{ flow = "{self.beta} * Z(t - {self.lag_h}) * S(t - {self.lag_h})" }}
            [events]
            {spray if self.gap else ""}
            {campaign if self.alarm else ""}
        """

    def reference(self):
        """S, I, Z and the cases in each period. Every piece lies between two of the jumps' first few echoes."""
        starts, pieces, lags = [], [], {self.lag_h, self.lag_v, self.notice} - {0}
        sprays = list(np.arange(self.gap / 2, self.end, self.gap)) if self.gap else []
        stops = {self.end}

        def echo(time, generations):
            found = {time}
            for _ in range(generations):
                found |= {round(t + lag, 11) for t in found for lag in lags}
            stops.update(found)

        def delayed(t, y, lag, span):
            if not lag:
                return y
            side = min(max(t, span[0] + 1e-9), span[1] - 1e-9) - lag
            if side < 0:
                return START[0], START[1] * (1 + math.sin(self.wave * (t - lag))), START[2]
            return pieces[bisect.bisect(starts, side) - 1](t - lag)

        def rates(t, y, span):
            host, vector = delayed(t, y, self.lag_h, span), delayed(t, y, self.lag_v, span)
            rain = np.interp(t, np.arange(0, 217, 7), self.rain)
            if self.interpolation == "previous":
                rain = self.rain[int(sum(span) / 14)]
            new, bitten = self.beta * host[2] * host[0], self.bite * rain * vector[1] * (1 - y[2])
            lost = self.beta * y[2] * y[0]
            return 0.01 * (1 - y[0]) - lost, new - 0.2 * y[1], self.speed * (bitten - 0.1 * y[2]), new

        def excess(t, y, span):
            return delayed(t, y, self.notice, span)[1] - (self.alarm or 10)

        for time in (0, *sprays):
            echo(time, 3)
        for time in range(0, 217, 7):
            echo(time, 2)
        t, y, held, holds = 0.0, np.array(START), False, False
        excess.terminal = True
        while t < self.end:
            stop = min(min(time for time in stops if time > t + 1e-8), t + min(lags, default=np.inf))
            if abs(level := excess(t, y, (t, stop))) > 1e-12:
                holds = level > 0
            if holds and not held:
                y, held = y * [0.9, 0.7, 1, 1], True
                echo(t, 3)
                continue
            held, excess.direction = holds, -1 if holds else 1
            options = {"dense_output": True, "rtol": 1e-11, "atol": 1e-15, "max_step": 0.25}
            piece = solve_ivp(rates, (t, stop), y, "DOP853", events=excess, args=[(t, stop)], **options)
            starts.append(t)
            pieces.append(piece.sol)
            t, y, holds = piece.t[-1], piece.y[:, -1].copy(), holds != (piece.status == 1)
            if sprays and t > sprays[0] - 1e-8:
                y[2] *= 0.4
                del sprays[0]
        values = np.transpose([pieces[bisect.bisect(starts, t + 1e-8) - 1](t) for t in self.times])
        return dict(zip(("S", "I", "Z"), values, strict=False)) | {"cases": np.diff(values[3], prepend=0)}
