"""A factor that couples several axes: sampled on a grid of those axes alone, in a basis fitted to it."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from hgsolve.model.expression.evaluate import evaluate
from hgsolve.model.expression.tree import Expr
from hgsolve.model.initial.axis_function import AxisFunction, not_normalisable, scan_of
from hgsolve.model.initial.profile import Profile, Spread
from hgsolve.model.initial.structure import log_magnitude, summit
from hgsolve.model.initial.walls import NEGLIGIBLE_AT_WALL, Intervals, fitted_frame, wall_error
from hgsolve.numerics import trains
from hgsolve.numerics.basis.axes import Axis
from hgsolve.numerics.basis.frame import Frame
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.runtime.errors import InputError

MOST_NODES = 1 << 22
_MOST_ORDERS = 700
_MOST_AXES = 8


def gauss_rule(frame: Frame, axis: int, size: int) -> tuple[Reals, Complexes, Complexes]:
    """The nodes, the functions there as (size, nodes), and the map from values to coefficients."""
    y = frame.axes[axis].gauss_nodes(size)
    x = frame.center[axis] + y / frame.scale[axis]
    values = frame.values(axis, x, size)
    return x, values, values.conj() / (abs(values) ** 2).sum(axis=0)


def transformed(tensor: Array, matrices: Sequence[Array]) -> Array:
    """Apply one matrix along each of the last axes."""
    for matrix in matrices:
        tensor = np.tensordot(tensor, matrix, (tensor.ndim - len(matrices), 1))
    return tensor


def on_grid(expr: Expr, nodes: dict[int, Reals], origin: Reals | None = None) -> Array:
    """The values on a product grid, whose coordinates the user knows as counted from `origin`."""
    grid = dict(zip(nodes, np.ix_(*nodes.values()), strict=True))
    values = np.broadcast_to(evaluate(expr, grid), [len(x) for x in nodes.values()])
    if not np.isfinite(values).all():
        index = np.unravel_index(np.argmin(np.isfinite(values)), values.shape)
        point = ", ".join(
            f"x{axis + 1} = {x[k] + (0 if origin is None else origin[axis]):.6g}"
            for (axis, x), k in zip(nodes.items(), index, strict=True)
        )
        raise InputError(f"the initial state is not finite at {point}", "It must be finite, and decay.")
    return values


def coupled_factor(expr: Expr, kinds: Sequence[Axis], intervals: Intervals, accuracy: float) -> AxisFunction:
    """A factor of the start on several axes, expanded to this accuracy."""
    axes = sorted(expr.axes)
    names = ", ".join(f"x{axis + 1}" for axis in axes)
    if len(axes) > _MOST_AXES:
        cause = f"a factor of the initial state couples {len(axes)} axes; at most {_MOST_AXES} can be sampled"
        remedy = "Write it as a sum of products, or start from `type: eigenstate` of a potential that has it."
        raise InputError(cause, remedy)
    local = {index: intervals[axis] for index, axis in enumerate(axes) if axis in intervals}
    spreads = _around_peak(expr, axes, intervals)
    sizes = [min(int(MOST_NODES ** (1 / len(axes))), _MOST_ORDERS)]
    while sizes[0] > 16 or len(sizes) < 2:
        sizes.insert(0, int(sizes[0] / 1.35))

    for size in (sizes[0], sizes[0], sizes[0], sizes[1]):
        frame = fitted_frame(spreads, [kinds[axis] for axis in axes], local)
        tensor, log_norm = _coefficients(expr, axes, frame, size)
        if log_norm == -np.inf:
            break
        spreads = [
            Profile.of_basis(frame, index, size)
            .mixed(np.moveaxis(tensor, index, -1).reshape(-1, size))
            .spread()
            for index in range(len(axes))
        ]
    error = 0.0
    frame = fitted_frame(spreads, [kinds[axis] for axis in axes], local)
    tensor, log_norm = _coefficients(expr, axes, frame, sizes[0])
    for size in sizes[1:] if log_norm > -np.inf else ():
        coarse, coarse_norm = tensor, log_norm
        tensor, log_norm = _coefficients(expr, axes, frame, size)
        change = tensor.copy()
        change[tuple(map(slice, coarse.shape))] -= coarse * np.exp(min(coarse_norm - log_norm, 100))
        if (error := float(np.linalg.norm(change))) <= max(accuracy, 3e-14):
            break
    _check_walls(expr, axes, frame, intervals, sizes[1])
    if error > 0.1:
        refusal = not_normalisable(f"every direction in {names}")
        cause = f"{refusal.cause}, or is too rough for {len(tensor)} points on each of these axes"
        raise InputError(cause, refusal.remedy)
    train = dict(zip(axes, trains.from_tensor(tensor, max(error / 100, trains.ROUNDING)), strict=True))
    profiles = {axis: Profile.of_basis(frame, index, len(tensor)) for index, axis in enumerate(axes)}
    return AxisFunction(profiles, train, log_norm, error)


def _coefficients(expr: Expr, axes: list[int], frame: Frame, size: int) -> tuple[Array, float]:
    rules = [gauss_rule(frame, index, size) for index in range(len(axes))]
    values = on_grid(expr, {axis: x for axis, (x, _, _) in zip(axes, rules, strict=True)})
    largest = float(abs(values).max())
    if largest == 0:
        return np.zeros(values.shape, dtype=complex), -np.inf
    tensor = transformed(values / largest, [analysis for _, _, analysis in rules])
    norm = float(np.linalg.norm(tensor))
    return tensor / norm, float(np.log(largest) + np.log(norm))


def _check_walls(expr: Expr, axes: list[int], frame: Frame, intervals: Intervals, size: int) -> None:
    """The fitted functions vanish at the walls whatever the factor does, so it is asked itself."""
    nodes = {axis: gauss_rule(frame, index, size)[0] for index, axis in enumerate(axes)}
    for axis in (axis for axis, kind in zip(axes, frame.axes, strict=True) if kind.hard_ends):
        largest = abs(on_grid(expr, nodes)).max()
        for wall in intervals[axis]:
            height = abs(on_grid(expr, {**nodes, axis: np.array([wall])})).max()
            if height > NEGLIGIBLE_AT_WALL * largest:
                raise wall_error(axis, wall, height / max(height, largest))


def _around_peak(expr: Expr, axes: list[int], intervals: Intervals) -> list[Spread]:
    """A first guess, from climbing along one axis after another."""
    # The start is off every plane of symmetry, where an odd state vanishes.
    point = {
        axis: np.array(
            np.interp(0.4 + 0.1 / (axis + 2), (0, 1), intervals[axis])
            if axis in intervals
            else 1e-24 / (axis + 1)
        )
        for axis in axes
    }

    def height(axis: int, x: Reals) -> Reals:
        return log_magnitude(expr, {**point, axis: x})

    best = -np.inf
    for _ in range(30):
        for axis in axes:
            scan = scan_of(axis, intervals)
            point[axis] = np.array(summit(partial(height, axis), scan))
        best, before = float(log_magnitude(expr, point)), best
        if not best > before + 0.01:
            break
    spreads, offsets = [], np.logspace(-25, 25, 401)
    for axis in axes:
        fallen = log_magnitude(expr, {**point, axis: point[axis] + offsets}) < best - 0.5
        if not fallen.any() and axis not in intervals and best > -np.inf:
            raise not_normalisable(f"x{axis + 1}")
        width = float(offsets[np.argmax(fallen)])
        with np.errstate(all="ignore"):
            here, beside = evaluate(expr, {**point, axis: point[axis] + np.array([0, 1e-5 * width])})
            wavenumber = float(np.nan_to_num(np.angle(beside / here))) / (1e-5 * width)
        spreads.append(Spread.of_gaussian(float(point[axis]), wavenumber, width))
    return spreads
