"""The Hermite functions and the hyperbolic sets: Figures 1 and 2 of the paper."""

import math

import numpy as np

from hgsolve.numerics.basis.axes import HERMITE
from hgsolve.studies.paper.printed import Entry
from hgsolve.studies.paper.request import Request
from hgsolve.studies.report import Column, Map, Plot, Report, Series, Table

_MOST_MAPS = 5
_LARGEST_MAP = 1000


class BasisStudy:
    """The study that draws the basis, on the paper's sets or on those requested."""

    def __init__(self, request: Request) -> None:
        self._entries = [Entry(2, 32), Entry(3, 16)]
        if request.N or request.K:
            self._entries = [Entry(N, K) for N in request.N or (2, 3) for K in request.K or (16, 32)]
        self._settings = [request.settings("torsional", entry.N)[0] for entry in self._entries]
        for entry, setting in zip(self._entries, self._settings, strict=True):
            setting.require_memory(entry.K, setting.memory(entry.K, 1, matrix=False))

    def run(self) -> Report:
        x = np.linspace(-9, 9, 721)
        values = HERMITE.values(x, 25)
        functions = [Series(f"k = {k}", x.tolist(), values[k].tolist(), "curve") for k in (0, 1, 8, 24)]
        plots: list[Plot | Map] = [
            Plot("Hermite functions", "x", "φ_k(x)", functions, log_x=False, log_y=False)
        ]
        rows = []
        for entry, setting in zip(self._entries, self._settings, strict=True):
            size, sizes = setting.size(entry.K), setting.axis_sizes(entry.K).tolist()
            rows.append({"N": entry.N, "K": entry.K, "size": size, "full_size": math.prod(sizes)})
            if entry.N > 1 and max(sizes) <= _LARGEST_MAP and size <= 1e6 and len(plots) <= _MOST_MAPS:
                points, counts = np.unique(
                    setting.index_set(entry.K).multi_index[:, :2], axis=0, return_counts=True
                )
                k1, k2 = points.T.tolist()
                title = f"N = {entry.N}, K = {entry.K:g}: members over each (k1, k2)"
                plots.append(Map(title, "k1", "k2", k1, k2, counts.tolist(), (1, max(10, counts.max()))))
        columns = [
            Column("N"),
            Column("K"),
            Column("size", format=".12g"),
            Column("full_size", "full set", ".12g"),
        ]
        return Report([Table("basis", "Index sets (Figure 2)", columns, rows, section="sets")], plots)
