"""The kinds of axis. A new kind is a subclass of `Axis` in a file of its own, and a name in `KINDS`."""

from hgsolve.numerics.basis.axes.axis import Axis, Entries
from hgsolve.numerics.basis.axes.hermite import HERMITE
from hgsolve.numerics.basis.axes.polar import POLAR
from hgsolve.numerics.basis.axes.ring import RING
from hgsolve.numerics.basis.axes.walls import WALL

KINDS: dict[str, Axis] = {kind.name: kind for kind in (HERMITE, WALL, RING, POLAR)}

__all__ = ["HERMITE", "KINDS", "POLAR", "RING", "WALL", "Axis", "Entries"]
