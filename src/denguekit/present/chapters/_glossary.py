"""How a report names a model's quantities and its intervals."""

from dataclasses import dataclass

import pandas as pd
from matplotlib.figure import Figure

from ...model import ModelSpec, note_on, state_of
from .. import plots
from .._numbers import format_level

# The headings of the columns that `Glossary.described` adds.
DESCRIBED = {"name": "Name", "meaning": "Meaning", "unit": "Unit"}
_LONGEST_MEANING = 60


@dataclass(frozen=True)
class Glossary:
    """The words of one model's chapter, from its file and from the study's level."""

    spec: ModelSpec
    level: float

    @property
    def interval(self) -> str:
        """Such as "95% interval"."""
        return f"{format_level(self.level)} interval"

    def meaning(self, name: str) -> str:
        """What the model file says that a name stands for, or ""."""
        about = note_on(self.spec, self.spec.about, name)
        return f"{about} at the start" if about and state_of(name) else about

    def unit(self, name: str) -> str:
        return note_on(self.spec, self.spec.units, name)

    def called(self, name: str) -> str:
        """A name for a sentence, such as "biting rate (b)"."""
        meaning = self.meaning(name)
        if len(name) > 3 and name in meaning.split():
            return meaning
        return f"{meaning} ({name})" if 0 < len(meaning) <= _LONGEST_MEANING else name

    def described(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A table by name, with the name, its meaning and its unit as the first columns."""
        table = frame.rename_axis("name").reset_index()
        table.insert(1, "meaning", table["name"].map(self.meaning))
        table.insert(2, "unit", table["name"].map(self.unit))
        return table

    def plot_indices(self, indices: pd.Series | pd.DataFrame) -> Figure:
        """Bars that are labelled with what their parameters mean."""
        labels = {name: self.called(name) for name in indices.index}
        figure = plots.draw_indices(indices.rename(index=labels))
        figure.set_figwidth(figure.get_figwidth() + 0.06 * max(map(len, labels.values())))
        return figure
