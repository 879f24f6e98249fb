"""The paper's error studies, by the names of their flags."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

from hgsolve.studies.paper.basis import BasisStudy
from hgsolve.studies.paper.lanczos import LanczosStudy
from hgsolve.studies.paper.local_errors import ComponentStudy, LocalErrorStudy
from hgsolve.studies.paper.request import Request
from hgsolve.studies.paper.time_steps import TimeStudy
from hgsolve.studies.report import Report


class Study(Protocol):
    def run(self) -> Report: ...


_STUDIES: dict[str, list[Callable[[Request], Study]]] = {
    "basis": [BasisStudy],
    "quad": [partial(LocalErrorStudy, "quad")],
    "red": [partial(LocalErrorStudy, "red"), ComponentStudy],
    "lanczos": [LanczosStudy],
    "time": [TimeStudy],
}


def prepare(names: Sequence[str], request: Request) -> list[Study]:
    """Every row is checked here, so that a bad one is refused before any is computed."""
    return [make(request) for name in names for make in _STUDIES[name]]
