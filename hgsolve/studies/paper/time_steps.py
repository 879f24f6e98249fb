"""Convergence in h of the two Magnus schemes, with the fast algorithm and without: Figure 13 of the paper."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.integrate import DOP853

from hgsolve.model.timeline import Timeline
from hgsolve.numerics.basis.index_set import IndexSet
from hgsolve.numerics.lanczos import Lanczos
from hgsolve.numerics.magnus import SCHEMES, Operators
from hgsolve.runtime.arrays import Complexes
from hgsolve.runtime.errors import RunError
from hgsolve.spaces.sparse.insertion import InsertionFamily
from hgsolve.studies.paper.curves import (
    PAPER_COLUMNS,
    agreement,
    beside_paper,
    crosses_legend,
    curves,
    grouped,
    having,
)
from hgsolve.studies.paper.printed import Entry, printed
from hgsolve.studies.paper.request import Request
from hgsolve.studies.paper.setting import Setting, decaying_vector, distance
from hgsolve.studies.report import Column, Map, Plot, Report, Row, Style, Table

_MOST_STEPS = 1_000_000
_MANY_STEPS = 2000
_RESOLVED = 1e-12  # about the reference's own error, below which an order means nothing
_REFERENCE_SHARE = 0.3  # of the time for one basis
_COLUMNS = (
    *map(Column, ("reading", "N", "K", "m", "scheme")),
    Column("h", format="g"),
    Column("error", "insertion", ".3e"),
    *PAPER_COLUMNS,
    Column("order", format="z.2f"),
    Column("exact", "exact product", ".3e"),
    Column("exact_order", "order", "z.2f"),
    Column("perturbation", format=".3e"),
)
_MEANING = (
    "insertion, exact product: the error at the end, against DOP853 on the assembled matrices.",
    "order: log₂ of the gain over the row above. perturbation: the distance between the two runs.",
    "An order near m − 1 is that of the m Lanczos steps, whose error then hides the scheme's.",
)
_READINGS = (
    "printed: W = Hénon–Heiles(x/16) − sin²(t) x1 − ½ Σ x², as the paper prints it.",
    "inferred: W = Hénon–Heiles(x/16) − sin²(t) x1/16. It is closer to the paper's table, but is not the "
    "author's word.",
)


class TimeStudy:
    """The study of the time step, on the paper's bases or on those requested."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._beta = 3.0 if request.beta is None else request.beta
        self._entries = [entry._replace(beta=self._beta) for entry in printed("time")]
        if request.N or request.K:
            bases = request.bases()
            chosen = [
                Entry(
                    N, K, self._beta, request.lanczos_steps(7), scheme, request.longest_step() / 2**halvings
                )
                for N, K in bases
                for scheme in ("magnus2", "magnus4")
                for halvings in range(5)
            ]
            in_paper = [entry for entry in self._entries if (entry.N, entry.K) in bases and not request.spec]
            self._entries = list(dict.fromkeys(chosen + in_paper))
        if spec := request.spec:
            steps = abs(spec.problem.t_end - spec.problem.t_start) / min(e.h for e in self._entries)
            cause = f"the finest row of --time takes {steps:,.7g} steps"
            if not 0 < steps <= _MOST_STEPS:
                remedy = "Change t_end, or give the longest step as h."
                raise spec.error("t_end", f"{cause}, and it can take 1 to {_MOST_STEPS:,}", remedy)
            if steps > _MANY_STEPS:
                request.warn(f"{cause}; for a quicker study, --set an earlier t_end or a longer h")
        request.check_rows("time", self._entries)

    def run(self) -> Report:
        request = self._request
        jobs = request.by_basis("time", self._entries)
        rows = [
            row for setting, entries in request.tracked("time", jobs) for row in self._rows(setting, entries)
        ]
        for ladder in grouped(rows, ["reading", "N", "K", "m", "scheme"]).values():
            for coarse, fine in itertools.pairwise(ladder):
                for key, order in (("error", "order"), ("exact", "exact_order")):
                    if min(coarse[key], fine[key]) > _RESOLVED:
                        fine[order] = math.log2(coarse[key] / fine[key])
        notes = [request.describe("time", (row["N"] for row in rows), self._beta), *_MEANING]
        if not any(setting.series.varying.any() for setting, _ in jobs):
            notes.append("W does not depend on t, so the two schemes are one, and neither has an error in h.")
        notes += [] if request.spec else [*_READINGS, *agreement(rows, "ratio", "insertion")]
        title = "Error of the time integration (Figure 13)"
        table = Table("time", title, _COLUMNS, rows, notes)
        return Report(
            [table], [plot for group in grouped(rows, ["reading"]).values() for plot in self._plots(group)]
        )

    def _rows(self, setting: Setting, entries: Sequence[Entry]) -> Iterator[Row]:
        index_set = setting.index_set(entries[0].K)
        start = decaying_vector(index_set, self._beta)
        progress = self._request.progress
        reference = _reference(setting, index_set, start, lambda done: progress(_REFERENCE_SHARE * done))
        families: list[Operators] = [
            InsertionFamily(setting.hamiltonian, index_set),
            setting.exact_family(index_set),
        ]
        lanczos, hbar = Lanczos(index_set.size), setting.spec.problem.hbar
        steps, taken = sum(len(_step_times(setting, entry.h)) - 1 for entry in entries), itertools.count(1)
        for entry in entries:
            scheme, states = SCHEMES[entry.scheme], [start, start]
            for t, end in itertools.pairwise(_step_times(setting, entry.h)):
                states = [
                    scheme.step(family, lanczos, state, t, end - t, hbar, steps=entry.m).state.copy()
                    for family, state in zip(families, states, strict=True)
                ]
                progress(_REFERENCE_SHARE + (1 - _REFERENCE_SHARE) * next(taken) / steps)
            by_insertion, by_exact = states
            error = distance(by_insertion, reference)
            yield (
                {"reading": setting.reading, "N": entry.N, "K": entry.K, "beta": self._beta, "m": entry.m}
                | {"scheme": entry.scheme, "h": entry.h, "size": index_set.size, "error": error}
                | beside_paper(error, self._request.printed("time", entry))
                | {"exact": distance(by_exact, reference), "perturbation": distance(by_insertion, by_exact)}
            )

    def _plots(self, rows: Sequence[Row]) -> list[Plot | Map]:
        N, K, m = rows[0]["N"], max(row["K"] for row in rows), self._request.lanczos_steps(7)
        styles: dict[str, Style] = {
            "error": "line",
            "exact": "dashed",
            "paper": "crosses",
            "perturbation": "pluses",
        }
        legend = f"solid: insertion, dashed: exact, +: perturbation{crosses_legend(rows)}"
        panels = (
            (f"magnus2, N = {N}, m = {m}", having(rows, scheme="magnus2", N=N, m=m), ["K"]),
            (
                f"magnus2, N = {N}, K = {K:g}",
                sorted(having(rows, scheme="magnus2", N=N, K=K), key=lambda row: row["m"]),
                ["m"],
            ),
            (f"K = {K:g}, m = {m}", having(rows, K=K, m=m), ["N", "scheme"]),
        )
        return [
            Plot(
                f"Time, {rows[0]['reading']}: {fixed}\n{legend}",
                "h",
                "error at the end",
                curves(chosen, by, "h", styles),
                [(2, "slope 2"), (4, "slope 4")] if "scheme" in by else [(2, "slope 2")],
            )
            for fixed, chosen, by in panels
            if len(grouped(chosen, by)) > 1
        ]


def _step_times(setting: Setting, h: float) -> list[float]:
    """The last step is shortened to end on t_end."""
    start, end = setting.spec.problem.t_start, setting.spec.problem.t_end
    count = max(math.ceil(abs(end - start) / h - 1e-9), 1)
    return [*(start + math.copysign(h, end - start) * np.arange(count)), end]


def _reference(
    setting: Setting, index_set: IndexSet, start: Complexes, progress: Callable[[float], None]
) -> Complexes:
    """The exact flow of D + W_pol(t), by a method that shares nothing with those under study."""
    problem, weights = setting.spec.problem, setting.hamiltonian.weights
    varying = np.append(False, setting.series.varying)
    first = weights(np.array([problem.t_start]))[0]
    setting.require_moderate_phase(setting.assembled(index_set, first), problem.t_end - problem.t_start)
    parts = [first * ~varying, *(1.0 * (np.arange(len(first)) == g) for g in np.flatnonzero(varying))]
    stacked = sparse.vstack([setting.assembled(index_set, part) for part in parts], format="csr")

    def slope(t: float, y: Complexes) -> Complexes:
        factors = np.append(1.0, weights(np.array([t]))[0, varying] if len(parts) > 1 else [])
        return (-1j / problem.hbar) * (factors @ (stacked @ y).reshape(len(factors), -1))

    # The solver is restarted at each feature of W in t, so that it steps over no pulse and no jump.
    center, L = setting.center, setting.spec.numerics.L
    assert L is not None
    timeline = Timeline(problem).within(center - L, center + L)
    features = np.concatenate([timeline.points, timeline.breaks])
    times = sorted({problem.t_start, *features, problem.t_end}, reverse=problem.t_end < problem.t_start)
    state = start
    for begin, end in itertools.pairwise(times):
        solver = DOP853(slope, begin, state, end, rtol=1e-13, atol=1e-15)
        while solver.status == "running":
            if message := solver.step():
                raise RunError(f"the reference solution failed at t = {solver.t:g}: {message}")
            progress((solver.t - problem.t_start) / (problem.t_end - problem.t_start))
        state = solver.y
    return state
