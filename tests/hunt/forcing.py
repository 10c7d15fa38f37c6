"""Seasons, pulses, switches and thermal curves, each with the times at which a solver must take care."""

import math
import random

import numpy as np

# The lower and upper limits in °C of Aedes aegypti's traits (Mordecai et al. 2017).
BRIERE_LIMITS = {"biting": (13.35, 40.08), "competence": (17.05, 35.83), "eggs": (14.58, 34.61)}
SHARP_PULSES = ("step of a sine", "held series")
PULSES = (*SHARP_PULSES, "linear series", "Gaussian window", "logistic window")


def rounded(value: float) -> float:
    return float(f"{value:.4g}")


def log_uniform(rng: random.Random, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


class Forcing:
    """Collects a model's functions of time. Each method defines one, and returns its name."""

    def __init__(self, rng: random.Random, day: float, year: float, end: float):
        self.rng, self.day, self.year, self.end = rng, day, year, end
        self.definitions: dict[str, str] = {}
        self.series: dict[str, str] = {}
        self.switches: set[float] = set()
        self.features: list[str] = []
        self.longest_step = math.inf
        self.varies = False
        self.yearly = True
        self._temperature: tuple[float, float, float] | None = None

    def _define(self, stem: str, expression: str, feature: str) -> str:
        name = f"{stem}{len(self.features) + 1}"
        self.definitions[name] = expression
        self.features.append(feature)
        return name

    def _recur(self, offsets: list[float], period: float) -> None:
        cycles = range(math.ceil(max(self.end, self.year) / period) + 1)
        self.switches.update(offset % period + cycle * period for offset in offsets for cycle in cycles)

    def _resolve(self, width: float) -> None:
        self.varies = True
        self.longest_step = min(self.longest_step, width)

    def harmonic(self) -> str:
        rng = self.rng
        self._resolve(self.year / 16)
        wave = f"{rng.choice(['sin', 'cos'])}(2*pi*t/{self.year} - {rng.uniform(0, 6.28):.2f})"
        text = f"1 + {rng.uniform(0.03, 0.8):.2f}*{wave}"
        if rng.random() < 0.25:
            text += f" + {rng.uniform(0.03, 0.19):.2f}*cos(4*pi*t/{self.year})"
        return self._define("season", text, "harmonic season")

    def short_season(self) -> str:
        rng = self.rng
        sharpness = rounded(log_uniform(rng, 3, 100))
        self._resolve(self.year / (2 * math.pi * math.sqrt(sharpness)))
        peak = f"exp({sharpness}*(cos(2*pi*t/{self.year} - {rng.uniform(0, 6.28):.2f}) - 1))"
        text = f"{rng.uniform(0.1, 0.9):.2f} + {rng.uniform(0.5, 2.5):.2f}*{peak}"
        return self._define("season", text, "short season")

    def pulse(self, spellings: tuple[str, ...] = PULSES, whole_days: bool = True) -> str:
        """A window of height 1 that recurs."""
        rng = self.rng
        self.varies = True
        period = self.year / rng.choice([1, 1, 1, 2, 4])
        if rng.random() < 0.12:
            period, self.yearly = rounded(rng.uniform(45, 1500) * self.day), False
        width = log_uniform(rng, 1, min(30, period / self.day / 4))
        start = rng.uniform(1, period / self.day - width - 2)
        if whole_days and rng.random() < 0.5:
            start, width = round(start), round(width)
        start, width = start * self.day, width * self.day
        centre, stop = start + width / 2, start + width
        spelling = rng.choice(spellings)
        level = f"cos(pi*{width}/{period})"
        if spelling == "step of a sine":
            self._recur([start, stop], period)
            text = f"step(sin(2*pi*(t - {centre})/{period} + pi/2) - {level})"
        elif spelling == "Gaussian window":
            self._resolve(width / 2)
            text = f"exp(-(sin(pi*(t - {centre})/{period})/{math.pi * width / 2 / period:.4g})^2)"
        elif spelling == "logistic window":
            self._resolve(width / 2)
            steepness = log_uniform(rng, 5, 50) / (1 - math.cos(math.pi * width / period))
            text = f"1/(1 + exp(-{steepness:.4g}*(cos(2*pi*(t - {centre})/{period}) - {level})))"
        else:
            if spelling == "held series":
                times, rest = [0, start, stop], 'values = [0, 1, 0], interpolation = "previous"'
            else:
                times, rest = [0, start, centre, stop], "values = [0, 0, 1, 0]"
            self._recur(times[1:], period)
            text = f"series{len(self.series) + 1}"
            self.series[text] = f"{{ times = {times}, {rest}, repeat = {period} }}"
        return self._define("pulse", text, spelling)

    def one_off(self) -> str:
        """A switch from 0 to 1, for good or for a while."""
        rng = self.rng
        self.varies, self.yearly = True, False
        start = rng.uniform(0.02, 0.8) * self.end
        self.switches.add(start)
        text = f"step(t - {start})"
        if rng.random() < 0.5:
            stop = start + log_uniform(rng, 1, 365) * self.day
            self.switches.add(stop)
            text += rng.choice([f"*step({stop} - t)", f" - step(t - {stop})"])
        return self._define("switch", text, "one-off switch")

    def thermal(self, trait: str, seasonal: bool = True) -> str:
        """A Briere curve that is 1 at 27 °C."""
        rng = self.rng
        if self._temperature is None:
            mean, phase = round(rng.uniform(20, 31), 2), round(rng.uniform(0, 6.28), 2)
            amplitude = round(rng.uniform(3, 12), 3) if seasonal else 0
            self._temperature = mean, amplitude, phase
            self.definitions["T"] = f"{mean}"
            if seasonal:
                self.definitions["T"] += f" + {amplitude}*sin(2*pi*t/{self.year} - {phase})"
                self._resolve(self.year / 32)
        mean, amplitude, phase = self._temperature
        low, high = BRIERE_LIMITS[trait]
        for limit in (low, high):
            if abs(limit - mean) < amplitude:
                angle = math.asin((limit - mean) / amplitude)
                angles = np.array([angle, math.pi - angle]) + phase
                self._recur((angles * self.year / (2 * math.pi)).tolist(), self.year)
        scale = 1 / (27 * (27 - low) * math.sqrt(high - 27))
        text = f"{scale:.4g}*T*max(T - {low}, 0)*sqrt(max({high} - T, 0))"
        return self._define(trait, text, "thermal curve")
