"""A seeded generator of plausible epidemic models."""

import math
import random
from collections import defaultdict

import numpy as np

from .case import Case
from .forcing import SHARP_PULSES, Forcing, log_uniform, rounded

DAYS = {"day": 1.0, "week": 7.0, "year": 365.25}


def generate(seed: int) -> Case:
    """The same seed gives the same model and times."""
    return ModelWriter(seed).case()


class ModelWriter:
    """Draws a model's features, and then writes its flows a patch at a time.

    People are S, V (vaccinated), E, I and R. Where a second infection is possible, P has had one strain, and F
    and J are the latent and infectious stages of the second. Mosquitoes are X, Y (latent) and Z (infectious).
    A digit is the strain, and a letter the patch.
    """

    def __init__(self, seed: int):
        self.rng = rng = random.Random(seed)
        self.features: list[str] = []
        self.unit = rng.choices(list(DAYS), [3, 1, 1])[0]
        self.day = 1 / DAYS[self.unit]
        year = {"day": rng.choice([365, 365.25]), "week": 52, "year": 1}[self.unit]
        self.days = round(log_uniform(rng, *rng.choice([(21, 730), (365, 36525)])))
        self.forcing = Forcing(rng, self.day, year, self.days * self.day)

        self.strains = [str(k + 1) for k in range(rng.choices([1, 2, 3], [14, 4, 2])[0])]
        patches = min(rng.choices([1, 2, 3, 4], [14, 3, 2, 1])[0], 6 // len(self.strains))
        self.patches = [f"_{letter}" for letter in "abcd"[:patches]] if patches > 1 else [""]
        self.features += [f"{len(self.strains)} strains", f"{patches} patches", self.unit]
        self.vector = self.draw("host-vector", 0.5)
        self.logistic = self.vector and self.draw("logistic mosquitoes", 0.4)
        self.incubation = self.vector and self.draw("extrinsic incubation", 0.5)
        self.latent = self.draw("latent stage", 0.45)
        self.secondary = len(self.strains) > 1 and self.draw("secondary infections", 0.7)
        self.births = self.draw("births", 0.75)
        self.recruitment = self.births and self.draw("constant recruitment", 0.65)
        self.deaths = self.recruitment and self.draw("disease deaths", 0.35)
        self.migration = self.recruitment and patches > 1 and self.draw("migration", 0.4)
        self.waning = self.draw("waning", 0.4)
        self.vaccination = (self.births or self.waning) and self.draw("vaccination", 0.25)
        self.imports = self.draw("imports", 0.25)
        self.saturating = self.draw("saturating incidence", 0.15)
        self.behaviour = self.draw("behaviour switch", 0.15)

        self.states: dict[str, float] = {}
        self.parameters: dict[str, float] = {}
        self.definitions: dict[str, str] = {}
        self.terms: dict[str, list[str]] = defaultdict(list)
        self.new_infections: dict[str, list[str]] = {}
        self.cases: list[str] = []
        self.totals: list[tuple[str, ...]] = []
        self.susceptible: dict[str, float] = {}
        self.invaders: dict[str, dict[str, float]] = defaultdict(dict)
        # For each thing that can vary in time, the text that multiplies it.
        self.factors: dict[str, str] = defaultdict(str)

    def draw(self, feature: str, chance: float) -> bool:
        present = self.rng.random() < chance
        if present:
            self.features.append(feature)
        return present

    def number(self, name: str, low: float, high: float, scale: float = 1.0) -> float:
        self.parameters[name] = rounded(log_uniform(self.rng, low, high) * scale)
        return self.parameters[name]

    def rate(self, name: str, shortest: float, longest: float) -> float:
        """A rate whose mean waiting time is between these numbers of days."""
        return self.number(name, 1 / longest, 1 / shortest, 1 / self.day)

    def flow(self, source: str | None, target: str | None, rate: str) -> None:
        if source:
            self.terms[source].append(f"- {rate}")
        if target:
            self.terms[target].append(f"+ {rate}")

    def infect(self, source: str, target: str, rate: str) -> None:
        self.flow(source, target, rate)
        self.new_infections[target].append(rate)

    def add_stages(self, stages: list[str], progression: str) -> None:
        """An infectious state, after a latent one if there are two."""
        for state in stages:
            self.states[state], self.new_infections[state] = 0.0, []
        if len(stages) == 2:
            self.flow(stages[0], stages[1], f"{progression}*{stages[0]}")

    def draw_rates(self) -> None:
        rng = self.rng
        gamma = self.rate("gamma", 3, 14)
        r0 = log_uniform(rng, 1.1, 8) if rng.random() < 0.88 else rng.uniform(0.5, 1.1)
        if self.vector:
            mortality, bites = self.rate("mu_v", 7, 30), self.rate("a", 1, 4)
            density = self.number("m", 0.5, 10)
            survival = 1.0
            if self.incubation:
                survival = 1 / (1 + mortality / self.rate("nu", 5, 14))
            if self.logistic:
                self.number("g", 1.5, 20, mortality)
            # Here r0 counts people infected by a person, so it is the square of the next-generation one.
            transmission = min(math.sqrt(r0 * gamma * mortality / (density * survival)) / bites, 0.85)
        else:
            transmission = r0 * gamma
        for k in self.strains:
            self.number(f"beta{k}", 0.87, 1.15, transmission)
        if self.latent:
            self.rate("sigma", 2, 10)
        if self.births:
            self.rate("mu", 30 * 365, 85 * 365)
        if self.deaths:
            self.number("alpha", 1e-4, 0.1, gamma)
        if self.waning:
            self.rate("omega", 90, 20 * 365)
        if self.secondary:
            self.number("phi", 0.5, 2.5)
        if self.vaccination:
            self.rate("v", 365, 50 * 365)
            self.rate("omega_v", 365, 20 * 365)
            self.number("leak", 0.05, 0.6)
        if self.saturating:
            self.number("saturation", 1, 1000)
        if self.behaviour:
            self.number("steepness", 5, 2000, 1 / self.number("alarm", 1e-4, 0.03))
            self.number("caution", 0.2, 0.9)
        if len(self.patches) > 1:
            self.number("mixing", 1e-5, 0.15)
        if self.migration:
            self.rate("travel", 100, 30 * 365)

    def draw_forcing(self) -> None:
        rng, forcing, factors = self.rng, self.forcing, self.factors
        if rng.random() < 0.38:
            if self.vector and rng.random() < 0.15:
                factors["transmission"] = f"*{forcing.thermal('competence', seasonal=False)}"
            return
        season = rng.choices(["harmonic", "short", "thermal", None], [4, 2, 3, 3])[0]
        if season == "thermal":
            factors["transmission"] += f"*{forcing.thermal(rng.choice(['competence', 'biting']))}"
            if self.logistic:
                factors["emergence"] += f"*{forcing.thermal('eggs')}"
        elif season:
            target = "emergence" if self.vector and rng.random() < 0.5 else "transmission"
            factors[target] += f"*{forcing.harmonic() if season == 'harmonic' else forcing.short_season()}"
        if season is None or rng.random() < 0.35:
            window = forcing.pulse() if rng.random() < 0.7 else forcing.one_off()
            if self.vaccination and rng.random() < 0.6:
                factors["vaccination"] = f"*{rng.randint(5, 50)}*{window}"
            elif self.vector and rng.random() < 0.6:
                factors["mortality"] = f"*(1 + {rng.uniform(1, 8):.1f}*{window})"
            elif rng.random() < 0.5:
                factors["transmission"] += f"*(1 - {rng.uniform(0.3, 0.95):.2f}*{window})"
            else:
                factors["transmission"] += f"*(1 + {rng.uniform(0.3, 1.5):.2f}*{window})"
        if self.imports and rng.random() < 0.4:
            # An output on the very day that imports start would depend on how that time is rounded.
            window = forcing.pulse(SHARP_PULSES, False) if rng.random() < 0.6 else forcing.one_off()
            factors["imports"] = f"*{window}"

    def human_stages(self, letters: str, k: str, p: str) -> list[str]:
        return [f"{letter}{k}{p}" for letter in (letters if self.latent else letters[1])]

    def add_people(self, p: str, size: float) -> list[str]:
        first = len(self.states)
        self.parameters[f"N{p}"] = size
        self.states[f"S{p}"] = self.susceptible[f"S{p}"] = size
        if self.vaccination:
            self.states[f"V{p}"] = 0.0
            self.flow(f"S{p}", f"V{p}", f"v{self.factors['vaccination']}*S{p}")
            self.flow(f"V{p}", f"S{p}", f"omega_v*V{p}")
        for k in self.strains:
            self.add_infection(k, p)
            self.invaders[k][f"I{k}{p}"] = 1e-4 * size
        self.states[f"R{p}"] = 0.0
        people = list(self.states)[first:]
        self.definitions[f"H{p}"] = " + ".join(people) if self.deaths or self.rng.random() < 0.4 else f"N{p}"
        if self.births:
            self.flow(None, f"S{p}", f"mu*N{p}" if self.recruitment else f"mu*({' + '.join(people)})")
        for state in people:
            if self.births:
                self.flow(state, None, f"mu*{state}")
            if self.deaths and state[0] in "IJ":
                self.flow(state, None, f"alpha*{state}")
            if self.waning and state[0] in "PR":
                self.flow(state, f"S{p}", f"omega*{state}")
        if not self.recruitment:
            self.totals.append(tuple(people))
        return people

    def add_infection(self, k: str, p: str) -> None:
        force, stages = f"force{k}{p}", self.human_stages("EI", k, p)
        self.add_stages(stages, "sigma")
        infections = [(f"S{p}", stages[0], f"{force}*S{p}")]
        if self.vaccination:
            infections.append((f"V{p}", stages[0], f"leak*{force}*V{p}"))
        if self.secondary:
            self.states[f"P{k}{p}"] = 0.0
            stages = self.human_stages("FJ", k, p)
            self.add_stages(stages, "sigma")
            infections += [(f"P{j}{p}", stages[0], f"{force}*P{j}{p}") for j in self.strains if j != k]
            self.flow(f"J{k}{p}", f"R{p}", f"gamma*J{k}{p}")
        self.flow(f"I{k}{p}", f"P{k}{p}" if self.secondary else f"R{p}", f"gamma*I{k}{p}")
        for source, target, rate in infections:
            self.infect(source, target, rate)
            self.cases.append(rate)

    def add_mosquitoes(self, p: str) -> None:
        first, capacity = len(self.states), self.parameters["m"] * self.parameters[f"N{p}"]
        self.states[f"X{p}"] = rounded(capacity * self.rng.choice([1, self.rng.uniform(0.3, 1)]))
        for k in self.strains:
            stages = [f"{letter}{k}{p}" for letter in ("YZ" if self.incubation else "Z")]
            self.add_stages(stages, "nu")
            self.infect(f"X{p}", stages[0], f"a*beta{k}*{self.mixed(f'prevalence{k}', p)}*X{p}")
        mosquitoes = list(self.states)[first:]
        self.definitions[f"M{p}"] = " + ".join(mosquitoes)
        if self.logistic:
            self.flow(None, f"X{p}", f"g{self.factors['emergence']}*M{p}*(1 - M{p}/(m*N{p}))")
            self.invaders[f"X{p}"][f"X{p}"] = 0.1 * capacity
        else:
            self.flow(None, f"X{p}", f"mu_v{self.factors['emergence']}*m*N{p}")
        self.susceptible[f"X{p}"] = capacity
        for state in mosquitoes:
            self.flow(state, None, f"mu_v{self.factors['mortality']}*{state}")

    def mixed(self, stem: str, p: str) -> str:
        """A quantity as people meet it, who spend a little of their time in each other patch."""
        others = [f"{stem}{q}" for q in self.patches if q != p]
        if not others:
            return f"{stem}{p}"
        return f"((1 - {len(others)}*mixing)*{stem}{p} + mixing*({' + '.join(others)}))"

    def define_forces(self, p: str) -> None:
        factor = self.factors["transmission"]
        if self.behaviour:
            ill = " + ".join(f"prevalence{k}{p}" for k in self.strains)
            self.definitions[f"alert{p}"] = f"1/(1 + exp(-steepness*({ill} - alarm)))"
            factor += f"*(1 - caution*alert{p})"
        for k in self.strains:
            infectious = f"(I{k}{p} + phi*J{k}{p})" if self.secondary else f"I{k}{p}"
            self.definitions[f"prevalence{k}{p}"] = f"{infectious}/H{p}"
            if self.vector:
                self.definitions[f"vectors{k}{p}"] = f"Z{k}{p}/H{p}"
                force = f"a*beta{k}{factor}*{self.mixed(f'vectors{k}', p)}"
            else:
                force = f"beta{k}{factor}*{self.mixed(f'prevalence{k}', p)}"
            if self.saturating:
                force += f"/(1 + saturation*prevalence{k}{p})"
            if self.imports and p == self.patches[0]:
                force += f" + imports{self.factors['imports']}"
            self.definitions[f"force{k}{p}"] = force

    def seed_infection(self) -> None:
        rng = self.rng
        immune = rng.uniform(0.1, 0.7) if self.draw("prior immunity", 0.3) else 0.0
        everywhere = rng.random() < 0.4
        for p in self.patches:
            size = self.parameters[f"N{p}"]
            start = {f"R{p}": immune * size}
            for k in self.strains:
                absent = rng.random() < (0.4 if self.imports else 0.0 if k == "1" else 0.1)
                if not absent and (everywhere or p == self.patches[0]):
                    whole_people = size >= 1000 and rng.random() < 0.7
                    count = rng.choice([1, 1, 5, 10]) if whole_people else size * log_uniform(rng, 1e-7, 1e-2)
                    start[f"I{k}{p}"] = count
            for state, value in start.items():
                self.states[state] = rounded(value)
                self.states[f"S{p}"] -= self.states[state]

    def output_times(self) -> np.ndarray:
        rng = self.rng
        spacing = rng.choice(["dense", "dense", "sparse", "uneven"])
        self.features.append(f"{spacing} outputs")
        if spacing == "dense":
            gap = rng.choice([gap for gap in (1, 7, 30) if 10 <= self.days / gap <= 6000])
            days = np.arange(0, self.days + 1, gap)
        elif spacing == "sparse":
            days = np.linspace(0, self.days, rng.randint(2, 25))[rng.randint(0, 1) :]
        else:
            gaps = np.cumsum([log_uniform(rng, 1, 1000) for _ in range(rng.randint(5, 200))])
            days = gaps / gaps[-1] * self.days
        return days * self.day

    def text(self) -> str:
        lines = ["format = 1", f'time_unit = "{self.unit}"']
        if self.forcing.varies and self.forcing.yearly:
            lines.append(f"period = {self.forcing.year}")
        if self.imports:
            lines.append('importation = ["imports"]')
        expressions = {
            "definitions": self.forcing.definitions | self.definitions,
            "equations": {state: " ".join(self.terms[state]).removeprefix("+ ") for state in self.states},
            "new_infections": {state: " + ".join(new) or "0" for state, new in self.new_infections.items()},
        }
        tables = {"states": self.states, "parameters": self.parameters, "forcing": self.forcing.series}
        for title, table in expressions.items():
            tables[title] = {name: f'"{text}"' for name, text in table.items()}
        tables["observables"] = {"cases": f'{{ flow = "{" + ".join(self.cases)}" }}'}
        for title, table in tables.items():
            if table:
                lines += ["", f"[{title}]", *(f"{name} = {value}" for name, value in table.items())]
        return "\n".join(lines) + "\n"

    def case(self) -> Case:
        rng, forcing = self.rng, self.forcing
        self.draw_rates()
        self.draw_forcing()
        size = 1.0 if rng.random() < 0.15 else rounded(log_uniform(rng, 100, 1e8))
        if self.imports:
            # From one infection in ten years to one a week, in a town of 100,000 if the states are fractions.
            self.number("imports", 1 / 3650, 1 / 7, 1 / self.day / (size if size > 1 else 1e5))
        people = []
        for p in self.patches:
            share = 1 if p == self.patches[0] else log_uniform(rng, 0.05, 1)
            people.append(self.add_people(p, rounded(size * share)))
            if self.vector:
                self.add_mosquitoes(p)
            self.define_forces(p)
        if self.migration:
            for here, there in zip(people, people[1:] + people[:1], strict=True):
                for source, target in zip(here, there, strict=True):
                    self.flow(source, target, f"travel*{source}")
        self.seed_infection()

        checks = ["run"]
        if forcing.yearly:
            checks.append("r0")
        # Without births or waning, the equilibria form a continuum.
        if not forcing.varies and (self.births or self.waning):
            checks.append("equilibria")
        times = self.output_times()
        return Case(
            text=self.text(),
            times=times,
            checks=tuple(checks),
            switches=tuple(sorted(forcing.switches)),
            longest_step=forcing.longest_step,
            totals=tuple(self.totals),
            susceptible=self.susceptible,
            invaders=tuple(self.invaders.values()),
            features=(*self.features, *forcing.features),
        )
