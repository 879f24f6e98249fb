"""Which potential and which rows a study is asked for."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any, TypeVar

import yaml

from hgsolve.model.spec import Spec, load_spec
from hgsolve.runtime.errors import InputError
from hgsolve.runtime.monitor import Monitor
from hgsolve.spaces.sparse.insertion import refuse_what_insertion_cannot_do
from hgsolve.studies.paper.printed import Entry, printed
from hgsolve.studies.paper.setting import Setting

Item = TypeVar("Item")

_PAPER_BOX = {"R": 8, "L": 16}
_PAPER_STEP = 0.1


@dataclass
class Request:
    """What is empty or None is the spec's if there is one, and else the paper's."""

    spec: Spec | None = None
    N: Sequence[int] = ()
    K: Sequence[float] = ()
    beta: float | None = None
    monitor: Monitor = field(default_factory=Monitor)

    def __post_init__(self) -> None:
        self._settings: dict[tuple[str, int], list[Setting]] = {}
        self._warned: set[str] = set()
        self._job = 0, 1, ""
        if self.beta is not None and not 0 <= self.beta < math.inf:
            raise InputError(f"--beta is {self.beta:g}", "Give a finite decay rate, 0 or more.")
        if self.spec:
            self._adopt(self.spec)
        self.N, self.K = sorted(set(self.N)), sorted(set(self.K))

    def _adopt(self, spec: Spec) -> None:
        with spec.locating():
            refuse_what_insertion_cannot_do(spec.problem, spec.numerics)
        numerics, initial = spec.numerics, spec.problem.initial
        if numerics.index_set and numerics.index_set.type == "file":
            remedy = "Use hyperbolic, total_degree or full."
            raise spec.error("index_set", "the studies vary K, which a set from a file does not have", remedy)
        for warning in spec.warnings:
            self.warn(warning)
        if missing := {key: value for key, value in _PAPER_BOX.items() if getattr(numerics, key) is None}:
            taken = " and ".join(f"{key} = {value}" for key, value in missing.items())
            self.warn(f"the spec has no {' and no '.join(missing)}, so the study takes the paper's {taken}")
            self.spec = spec.with_values(missing)
        self.N = self.N or [spec.problem.dimension]
        if not self.K and numerics.K is not None:
            self.K = [int(numerics.K) if float(numerics.K).is_integer() else numerics.K]
        if self.beta is None and initial.type == "decay":
            self.beta = initial.beta

    def settings(self, experiment: str, dimension: int) -> list[Setting]:
        """One for each reading of an experiment of problems.yaml, or the user's spec alone."""
        key = "" if self.spec else experiment, dimension
        if key not in self._settings:
            specs = {"spec": _resized(self.spec, dimension)} if self.spec else _paper(experiment, dimension)
            self._settings[key] = [Setting(reading, spec) for reading, spec in specs.items()]
        return self._settings[key]

    def by_basis(self, experiment: str, entries: Sequence[Entry]) -> list[tuple[Setting, list[Entry]]]:
        """The entries that share their matrices, one reading after the other."""
        groups: dict[tuple[int, float], list[Entry]] = {}
        for entry in entries:
            groups.setdefault((entry.N, entry.K), []).append(entry)
        jobs = [
            (setting, group) for (N, _), group in groups.items() for setting in self.settings(experiment, N)
        ]
        return sorted(jobs, key=lambda job: job[0].reading)

    def bases(self) -> list[tuple[int, float]]:
        """The pairs of N and K for a study of the stepping, where one of the two was named."""
        return [(N, K) for N in self.N or [2] for K in self.K or (10, 20, 30, 40)]

    def longest_step(self) -> float:
        if self.spec is None:
            return _PAPER_STEP
        span = abs(self.spec.problem.t_end - self.spec.problem.t_start)
        return self.spec.numerics.h or min(_PAPER_STEP, span / 10) or _PAPER_STEP

    def lanczos_steps(self, usual: int) -> int:
        return (self.spec and self.spec.numerics.m) or usual

    def printed(self, quantity: str, entry: Entry) -> float | None:
        """The paper's figure, if it has one for this very problem."""
        return None if self.spec else printed(quantity).get(entry)

    def check_rows(self, experiment: str, entries: Iterable[Entry], *, quadrature: bool = False) -> None:
        """Refuse what cannot be computed, and warn of a box that is too small."""
        for entry in sorted(set(entries), key=lambda entry: (-entry.K, -entry.N)):
            for setting in self.settings(experiment, entry.N):
                setting.require_memory(entry.K, setting.memory(entry.K, 24 + entry.m, quadrature=quadrature))
                with setting.spec.locating():
                    setting.hamiltonian.require_finite(setting.axis_sizes(entry.K).tolist())
                if warning := setting.support_warning(entry.K):
                    self.warn(warning)

    def describe(self, experiment: str, dimensions: Iterable[int], beta: float) -> str:
        """The numerics of a table, in one line."""
        settings = [setting for N in set(dimensions) for setting in self.settings(experiment, N)]
        numerics = settings[0].spec.numerics
        kind = numerics.index_set.type if numerics.index_set else "hyperbolic"
        misfit = max(setting.interpolation_error() for setting in settings)
        return (
            f"Maximum norm; β = {beta:g}, {kind} index set, S = {_per_axis(numerics.S)}, "
            f"L = {_per_axis(numerics.L)}, R = {_per_axis(numerics.R)} ({numerics.R_set or 'full'}); "
            f"|W − W_pol| reaches {misfit:.2e} in the box."
        )

    def warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self.monitor.warn(message)

    def tracked(self, study: str, jobs: Sequence[tuple[Setting, Item]]) -> Iterator[tuple[Setting, Item]]:
        for done, (setting, item) in enumerate(jobs):
            self._job = done, len(jobs), f"{study}: N = {setting.dimension}, basis {done + 1} of {len(jobs)}"
            self.progress(0.0)
            yield setting, item

    def progress(self, fraction: float) -> None:
        """Of the job that `tracked` gave last."""
        done, count, detail = self._job
        self.monitor.progress((done + fraction) / count, detail)


def _paper(experiment: str, dimension: int) -> dict[str, Spec]:
    problems = yaml.safe_load(files(__package__).joinpath("problems.yaml").read_text(encoding="utf-8"))
    return {
        reading: load_spec({"dimension": dimension, **keys}, purpose="any")
        for reading, keys in problems[experiment].items()
    }


def _resized(spec: Spec, dimension: int) -> Spec:
    if dimension == spec.problem.dimension:
        return spec
    try:
        return spec.with_values({"dimension": dimension})
    except InputError as error:
        error.cause = f"with -N {dimension}: {error.cause}"
        error.remedy = "Leave out -N, or write the spec for any N, as in sum(x[l]^2/2, l, 1, N)."
        raise


def _per_axis(values: Any) -> str:
    texts = ["1"] if values is None else [f"{value:g}" for value in values]
    return texts[0] if len(set(texts)) == 1 else f"[{', '.join(texts)}]"
