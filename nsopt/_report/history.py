"""The record of a run, with one entry per oracle call."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult


class Entry(NamedTuple):
    fun: float
    best: float
    model_error: float
    mu: float
    t: float
    centre: int
    cuts: int
    nfev: int


class History:
    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self._gaps: dict[int, float] = {}

    def add(self, entry: Entry) -> None:
        self.entries.append(entry)

    def note_gap(self, gap: float) -> None:
        """The last call's gap, which is known only once the next step is."""
        self._gaps[len(self.entries)] = gap

    def outlook(self) -> str:
        """What more calls might gain, for a run that was cut short."""
        calls = max(len(self) // 5, 1)  # a fifth evens out the null steps
        if len(self) <= calls:
            return ""
        fall = self.entries[-1 - calls].best - self.entries[-1].best
        gap = self._gaps[max(self._gaps)] if self._gaps else np.inf
        if not 0 <= fall < np.inf:
            return ""
        estimate = f", and a rough estimate of the gap is {gap:.1e}" if gap < np.inf else ""
        return f" In the last fifth of the run f fell by {fall:.1e}{estimate}."

    def __len__(self) -> int:
        return len(self.entries)

    def arrays(self) -> OptimizeResult:
        columns = OptimizeResult()
        for position, name in enumerate(Entry._fields):
            kind = int if name in ("centre", "cuts", "nfev") else float
            columns[name] = np.array([entry[position] for entry in self.entries], kind)
        gaps = [np.inf]
        for call in range(1, len(self) + 1):
            gaps.append(self._gaps.get(call, gaps[-1]))
        columns["gap"] = np.array(gaps[1:])
        return columns
