"""What the fast algorithm does to one Lanczos exponential: Figures 11 and 12 of the paper."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse.linalg import expm_multiply

from hgsolve.numerics.lanczos import Lanczos
from hgsolve.runtime.arrays import Complexes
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

_COLUMNS = (
    *map(Column, ("reading", "N", "K", "m")),
    Column("h", format="g"),
    Column("error", "perturbation", ".3e"),
    *PAPER_COLUMNS,
    Column("exact", "exact product", ".1e"),
    Column("unperturbed", format=".3e"),
    Column("unperturbed_paper", "paper", ".3e"),
    Column("unperturbed_ratio", "ours/paper", ".3f"),
)
_MEANING = (
    "perturbation: m Lanczos steps with the insertion, against the same with the assembled matrix.",
    "exact product: the same, with the exact matrix-free product in place of the insertion.",
    "unperturbed: m Lanczos steps with the assembled matrix, against its exponential.",
)
_READINGS = (
    "printed: W = Σ (1 − cos(x/16)) − ½ Σ x², as the paper prints it.",
    "inferred: the same without −½ Σ x². It is closer to the paper's tables, but is not the author's word.",
)


class LanczosStudy:
    """The study of one Lanczos exponential, on the paper's bases or on those requested."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._beta = 3.0 if request.beta is None else request.beta
        self._entries = [entry._replace(beta=self._beta) for entry in printed("perturbation")]
        if request.N or request.K:
            h, usual = request.longest_step(), request.lanczos_steps(5)
            choices = {(m, h) for m in (3, 5, 7, 9)} | {(usual, h / 2**halvings) for halvings in range(4)}
            self._entries = [
                Entry(N, K, self._beta, m, h=step)
                for N, K in request.bases()
                for m, step in sorted(choices, key=lambda choice: (choice[0], -choice[1]))
            ]
        request.check_rows("lanczos", self._entries)

    def run(self) -> Report:
        request = self._request
        jobs = request.by_basis("lanczos", self._entries)
        rows = [
            row
            for setting, entries in request.tracked("lanczos", jobs)
            for row in self._rows(setting, entries)
        ]
        notes = [request.describe("lanczos", (row["N"] for row in rows), self._beta), *_MEANING]
        notes += [] if request.spec else _READINGS
        notes += agreement(rows, "ratio", "perturbation") + agreement(
            rows, "unperturbed_ratio", "unperturbed"
        )
        title = "Perturbation of the Lanczos process (Figures 11 and 12)"
        table = Table("lanczos", title, _COLUMNS, rows, notes)
        return Report(
            [table], [plot for group in grouped(rows, ["reading"]).values() for plot in self._plots(group)]
        )

    def _rows(self, setting: Setting, entries: Sequence[Entry]) -> Iterator[Row]:
        problem, index_set = setting.spec.problem, setting.index_set(entries[0].K)
        weights = setting.hamiltonian.weights(np.array([problem.t_start]))[0]
        matrix = setting.assembled(index_set, weights)
        setting.require_moderate_phase(matrix, max(entry.h for entry in entries))

        def by_matrix(x: Complexes, out: Complexes) -> float:
            out[:] = matrix @ x
            return float(np.vdot(x, out).real)

        inserted = InsertionFamily(setting.hamiltonian, index_set).bind(weights)
        exact = setting.exact_family(index_set).bind(weights)
        vector, lanczos = decaying_vector(index_set, self._beta), Lanczos(index_set.size)
        for done, entry in enumerate(entries):
            self._request.progress(done / len(entries))
            tau = entry.h / problem.hbar
            reference, by_insertion, by_exact = (
                lanczos.exponential(apply, vector, tau, steps=entry.m).state.copy()
                for apply in (by_matrix, inserted, exact)
            )
            error = distance(by_insertion, reference)
            unperturbed = distance(reference, expm_multiply(-1j * tau * matrix, vector))
            yield (
                {"reading": setting.reading, "N": entry.N, "K": entry.K, "beta": self._beta}
                | {"m": entry.m, "h": entry.h, "size": index_set.size, "error": error}
                | beside_paper(error, self._request.printed("perturbation", entry))
                | {"exact": distance(by_exact, reference), "unperturbed": unperturbed}
                | beside_paper(unperturbed, self._request.printed("unperturbed", entry), "unperturbed_")
            )

    def _plots(self, rows: Sequence[Row]) -> list[Plot | Map]:
        reading, crosses = rows[0]["reading"], crosses_legend(rows)
        h, m, N = max(row["h"] for row in rows), self._request.lanczos_steps(5), rows[0]["N"]
        ladders = [group for group in grouped(having(rows, m=m), ["N", "K"]).values() if len(group) > 1]
        styles: dict[str, Style] = {"error": "line", "paper": "crosses"}
        by_step = curves((row for group in ladders for row in group), ["N", "K"], "h", styles)
        styles |= {"unperturbed": "dashed", "unperturbed_paper": "pluses"}
        legend = "solid: perturbation, dashed: unperturbed" + (", × and +: paper" if crosses else "")
        panels = [
            (f"N = {N}", "K", curves(having(rows, N=N, h=h), ["m"], "K", styles)),
            (f"m = {m}", "K", curves(having(rows, m=m, h=h), ["N"], "K", styles)),
        ]
        if len(grouped(rows, ["K"])) == 1:
            panels = [(f"K = {rows[0]['K']:g}", "m", curves(having(rows, h=h), ["N"], "m", styles))]
        title = f"Lanczos, {reading}"
        return [
            Plot(f"{title}: m = {m}\nperturbation{crosses}", "h", "error", by_step, [(1, "slope 1")]),
            *(
                Plot(f"{title}: {fixed}, h = {h:g}\n{legend}", x, "error", series)
                for fixed, x, series in panels
            ),
        ]
