"""The errors of one product, by quadrature and by reducing the index set: Figures 9 and 10 of the paper.

E_quad v = (W_pol − W_pol^GH(K)) v,        E_red(v) = (W_pol(X) − W_pol^GH(K)) v
"""

from collections.abc import Sequence

import numpy as np

from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.runtime.arrays import Integers, Reals
from hgsolve.spaces.sparse.kernels.insertion import Insertion
from hgsolve.studies.assembled import chebyshev_matrix, quadrature_matrix
from hgsolve.studies.paper.curves import PAPER_COLUMNS, beside_paper, crosses_legend, curves, grouped
from hgsolve.studies.paper.printed import Entry
from hgsolve.studies.paper.request import Request
from hgsolve.studies.paper.setting import Setting, decaying_vector
from hgsolve.studies.report import Column, Map, Plot, Report, Row, Table, fitted_exponent

_NAMES = {"quad": "Error by quadrature", "red": "Error by reducing the index set"}
_THEOREMS = {"quad": "Theorem 1", "red": "Theorem 2"}
_ROUNDING = 8 * np.finfo(float).eps
_LARGE = 1e-2  # of the largest component
_MOST_COMPONENTS = 20_000
_MOST_MAPS = 4


class LocalErrorStudy:
    """The study of one product's error. `kind` is quad or red."""

    def __init__(self, kind: str, request: Request) -> None:
        self._kind, self._request = kind, request
        self._beta = 5.0 if request.beta is None else request.beta
        self._shown = sizes = request.K or (25, 50, 75)
        if len(sizes) == 1:  # the rate and the plot need more
            sizes = sorted({int(sizes[0] / 2), int(0.75 * sizes[0])} - {0} | {sizes[0]})
        self._entries = [Entry(N, K, self._beta) for N in request.N or (2, 3, 4) for K in sizes]
        request.check_rows("torsional", self._entries, quadrature=True)

    def run(self) -> Report:
        kind, request = self._kind, self._request
        rows: list[Row] = []
        jobs = [(request.settings("torsional", entry.N)[0], entry) for entry in self._entries]
        for setting, entry in request.tracked(kind, jobs):
            index_set = setting.index_set(entry.K)
            components, rounding = _error_vector(kind, setting, index_set, self._beta)
            error = float(components.max())
            rows.append(
                {"N": entry.N, "K": entry.K, "beta": self._beta, "size": index_set.size, "error": error}
                | beside_paper(error, request.printed(kind, entry))
                | {"rounding": rounding}
            )
        notes = [request.describe("torsional", (row["N"] for row in rows), self._beta)]
        if noise := [f"N = {row['N']}, K = {row['K']:g}" for row in rows if row["error"] <= row["rounding"]]:
            notes.append(f"Zero to rounding, and left out of the rates: {'; '.join(noise)}.")
        columns = [Column("N"), Column("K"), Column("size"), Column("error", format=".3e"), *PAPER_COLUMNS]
        shown = [row for row in rows if row["K"] in self._shown]
        plot = Plot(
            f"{_NAMES[kind]}{crosses_legend(rows)}",
            "K",
            "largest component",
            curves(rows, ["N"], "K", {"error": "line", "paper": "crosses"}),
            [(-self._beta, f"slope −{self._beta:g}")],
        )
        table = Table(kind, f"{_NAMES[kind]} (Figure 9)", columns, shown, notes)
        return Report([table, self._rates(rows)], [plot])

    def _rates(self, rows: Sequence[Row]) -> Table:
        rates = []
        for group in grouped((row for row in rows if row["error"] > row["rounding"]), ["N"]).values():
            K = [row["K"] for row in group]
            if (fitted := fitted_exponent(K, [row["error"] for row in group])) is not None:
                rates.append({"N": group[0]["N"], "rate": -fitted, "promised": self._beta})
                rates[-1] |= {"from_K": K[0], "to_K": K[-1]}
                if all("paper" in row for row in group):
                    rates[-1]["paper"] = -(fitted_exponent(K, [row["paper"] for row in group]) or 0.0)
        columns = [
            *(Column("N"), Column("from_K", "from K"), Column("to_K", "to K")),
            Column("rate", "fitted p", ".2f"),
            Column("promised", f"p of {_THEOREMS[self._kind]}", "g"),
            Column("paper", "p of the printed table", ".2f"),
        ]
        note = (
            "The theorem's constant absorbs powers of K/(S·L)², so at a fixed L the fit can fall short of β."
        )
        return Table(f"{self._kind}_rate", "Its rate: error ≈ C·K^−p", columns, rates, [note], "rates")


class ComponentStudy:
    """Where in the index set the error by reduction sits."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._beta = 3.0 if request.beta is None else request.beta
        self._dimension = next((N for N in request.N if N > 1), request.N[0]) if request.N else 2
        self._entries = [Entry(self._dimension, K, self._beta) for K in request.K or (10, 20, 30, 40)]
        request.check_rows("torsional", self._entries, quadrature=True)

    def run(self) -> Report:
        request = self._request
        summary: list[Row] = []
        components: list[Row] = []
        shadows = []
        jobs = [(request.settings("torsional", entry.N)[0], entry) for entry in self._entries]
        for setting, entry in request.tracked("components", jobs):
            index_set = setting.index_set(entry.K)
            errors, rounding = _error_vector("red", setting, index_set, self._beta)
            members, order = index_set.multi_index, np.argsort(-errors, kind="stable")
            place, largest = {"N": entry.N, "K": entry.K, "beta": self._beta}, float(errors.max())
            summary.append(place | {"size": index_set.size, "error": largest})
            summary[-1] |= beside_paper(largest, request.printed("red", entry))
            if largest > rounding:
                summary[-1]["at"] = ",".join(map(str, members[order[0]]))
                summary[-1]["large"] = int((errors >= _LARGE * largest).sum())
                shadows.append((entry.K, *_on_first_two_axes(members, errors)))
            for j in order[:_MOST_COMPONENTS]:
                k = {f"k{axis}": int(quantum) for axis, quantum in enumerate(members[j], start=1)}
                components.append(place | k | {"error": float(errors[j])})
        columns = [
            *(Column("N"), Column("K"), Column("size"), Column("error", "largest", ".3e"), *PAPER_COLUMNS),
            *(Column("at", "at k"), Column("large", f"components above {_LARGE:.0%} of it")),
        ]
        notes = [
            request.describe("torsional", [self._dimension], self._beta),
            f"--plot maps the components; --json and --output list them, up to {_MOST_COMPONENTS:,} a row.",
        ]
        title = "Error by reducing the index set, by component (Figure 10)"
        tables = [
            Table("largest_component", title, columns, summary, notes, "largest_components"),
            Table("component", title, [], components, section="components", shown=False),
        ]
        top = max(row["error"] for row in summary)
        others = ", largest over the other axes" if self._dimension > 2 else ""
        maps: list[Plot | Map] = [
            Map(
                f"|E_red| at K = {K:g}, β = {self._beta:g}{others}",
                "k1",
                "k2",
                x,
                y,
                values,
                (1e-6 * top, top),
            )
            for K, x, y, values in shadows[:_MOST_MAPS]
        ]
        return Report(tables, maps)


def _error_vector(kind: str, setting: Setting, index_set: IndexSet, beta: float) -> tuple[Reals, float]:
    """The sizes of the error's components, and the size below which they are rounding."""
    vector, series = decaying_vector(index_set, beta), setting.series.at(setting.spec.problem.t_start)
    alpha = np.array(list(series.values()), dtype=float)
    by_quadrature = quadrature_matrix(index_set, series, setting.widths) @ vector.real
    if kind == "quad":
        error = chebyshev_matrix(index_set, series, setting.widths) @ vector.real - by_quadrature
    else:
        error = np.empty_like(vector)
        Insertion(index_set, list(series), setting.widths).bind(alpha, np.zeros(len(vector)))(vector, error)
        error -= by_quadrature
    return np.abs(error), float(_ROUNDING * max(np.abs(alpha).sum(), np.abs(by_quadrature).max()))


def _on_first_two_axes(members: Integers, errors: Reals) -> tuple[list[int], list[int], list[float]]:
    plane = np.pad(members, ((0, 0), (0, 1)))[:, :2]
    points, point = np.unique(plane, axis=0, return_inverse=True)
    largest = np.zeros(len(points))
    np.maximum.at(largest, point.ravel(), errors)
    return points[:, 0].tolist(), points[:, 1].tolist(), largest.tolist()
