"""One paper, recomputed."""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from .._version import __version__
from ..files import csv_text, json_text, write_text
from ..runtime import progress
from ._paper import Paper
from ._tables import recompute
from ._verdicts import VERDICTS

FORMAT = 1


class Reproduction:
    def __init__(self, name: str) -> None:
        self._paper = paper = Paper(name)
        self.name = name
        self.credit, self.supplied, self.left_out = (
            paper.file[key] for key in ("credit", "supplied", "left_out")
        )
        self.tables = [recompute(paper, table) for table in paper.file["tables"]]

    @property
    def outcome(self) -> dict[str, dict[str, int]]:
        """How many values have each verdict: from the paper "as printed", and "corrected" if any table is."""
        counts: dict[str, Counter[str]] = {}
        for table in self.tables:
            inputs = "corrected" if table.corrected else "as printed"
            counts.setdefault(inputs, Counter()).update(entry.verdict for entry in table.entries)
        return {inputs: {verdict: count[verdict] for verdict in VERDICTS} for inputs, count in counts.items()}

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": __version__,
            "model": self.name,
            "credit": self.credit,
            "supplied": self.supplied,
            "left_out": self.left_out,
            "outcome": self.outcome,
            "tables": [asdict(table) for table in self.tables],
        }

    def save(self, folder: Path, picture: str) -> None:
        """Write results.json, a CSV file for each table, and the figures in the format `picture`."""
        from ..present.plots import save
        from ._plots import draw

        write_text(folder / "results.json", json_text(self.to_dict()))
        for table in self.tables:
            frame = pd.DataFrame(table.entries)
            # As text, a negative number would be quoted against being read as a formula.
            frame["published"] = pd.to_numeric(frame["published"], errors="coerce").fillna(frame["published"])
            write_text(folder / f"{table.name}.csv", csv_text(frame, index=False))
        for number in progress(list(self._paper.file["figures"]), f"{self.name}: figures"):
            save(draw(self._paper, number), folder / f"figure-{number}.{picture}")
