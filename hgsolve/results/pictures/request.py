"""What a picture is to show: the options of `hgsolve plot`, checked against each other."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hgsolve.runtime.errors import InputError

Limits = tuple[float, float]


@dataclass(frozen=True)
class Request:
    """The options of one picture. Axes and states count from 1; axes are given as 1, (1, 2) or "1,2"."""

    dataset: str | Sequence[str] | None = None
    density: Any = None
    momentum: Any = None
    wigner: Any = None
    coefficients: bool = False
    levels: bool = False
    phase: bool = False
    real: bool = False
    log: bool = False
    polar: bool | None = None
    animate: bool = False
    time: float | None = None
    level: int | None = None
    state: int | None = None
    xlim: Limits | None = None
    ylim: Limits | None = None
    clim: Limits | None = None
    title: str | None = None

    def __post_init__(self) -> None:
        others = ("dataset", "coefficients", "levels", "wigner")
        for names in (
            (*others, "density", "momentum"),
            (*others, "phase", "real"),
            ("animate", "time", "level"),
        ):
            if len(given := self._given(*names)) > 1:
                raise InputError(f"{' and '.join(given)} exclude each other", "Give one of them.")
        needy = self._given(
            "animate", "state", "clim", "polar", *([] if self.coefficients else ["time", "level"])
        )
        if needy and not self.of_wave:
            cause = "an animation, --state, --time, --level, --clim and --polar need --density"
            raise InputError(cause, "Add --density 1 or --density 1,2; or else --momentum or --wigner.")
        for name in ("xlim", "ylim", "clim"):
            if (ends := getattr(self, name)) is not None and not (
                len(ends) == 2 and -math.inf < ends[0] < ends[1] < math.inf
            ):
                raise InputError(
                    f"--{name} takes two finite numbers, the lower first", f"Such as --{name} 0 5."
                )
        if self.log and not self.is_signed and self.clim and self.clim[0] <= 0:
            raise InputError("with --log, --clim must be above zero", "Such as --clim 1e-8 1.")

    @property
    def datasets(self) -> Sequence[str]:
        return [self.dataset] if isinstance(self.dataset, str) else self.dataset or []

    @property
    def of_wave(self) -> bool:
        """Whether it shows the state itself."""
        return bool(self._given("density", "momentum", "wigner", "phase", "real"))

    @property
    def is_signed(self) -> bool:
        return self.real or self.wigner is not None

    @property
    def kind(self) -> str:
        """A word for the default file's name, or none for the default picture."""
        return "".join(self._given("density", "momentum", "wigner", "phase", "real", "coefficients")).replace(
            "--", "-"
        )

    def axes(self, dimension: int) -> list[int]:
        """The axes that are shown, counted from 0. By default the first two."""
        if not dimension:
            raise InputError("a system of states alone has no density", "Plot its `populations`.")
        name = next((n for n in ("momentum", "wigner", "density") if getattr(self, n) is not None), None)
        if name is None:
            return list(range(min(dimension, 2)))
        text, most = str(getattr(self, name)), 1 if name == "wigner" else 2
        remedy = f"Such as --{name} 1" + (f", or --{name} 1,2." if most > 1 else ".")
        if not re.fullmatch(r"[(\[]?[xp]?\d{1,6}([, ]+[xp]?\d{1,6})*,?[)\]]?", text.strip()):
            raise InputError(f"--{name} takes numbers of axes, not `{text}`", remedy)
        axes = [int(number) - 1 for number in re.findall(r"\d+", text)]
        if not len(set(axes)) == len(axes) <= most or not all(0 <= axis < dimension for axis in axes):
            which = "one axis or two different ones" if most > 1 else "one axis"
            raise InputError(f"--{name} takes {which}, from 1 to {dimension}", remedy)
        return axes

    def _given(self, *names: str) -> list[str]:
        values = {name: self.datasets or None if name == "dataset" else getattr(self, name) for name in names}
        return [f"--{name}" for name, value in values.items() if value is not None and value is not False]
