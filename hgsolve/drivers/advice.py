"""What the error estimate means for the user: its largest part, and the key that would shrink it."""

from collections.abc import Mapping

from hgsolve.drivers.propagate.budget import Errors
from hgsolve.model.spec.problem import Numerics

_FEEDS_RESIDUAL = 1 / 30  # an error_lanczos of this share of error_basis may be its cause
_CULPRIT = 0.1  # of the estimate, from which a part is named


def remedies(numerics: Numerics, stop_reason: str | None, of_space: Mapping[str, str]) -> dict[str, str]:
    """By error part, what would shrink it. `of_space` is what the space knows better."""
    tighter = "a lower tolerance shrinks it" if numerics.tolerance else "a tolerance below 1e-8 shrinks it"
    clauses = dict.fromkeys(("error_initial", "error_basis", "error_potential", "error_time"), tighter)
    clauses["error_lanczos"] = tighter + ", down to the rounding of double precision"
    if numerics.h is not None:
        clauses["error_time"] = "a smaller h shrinks it, or an integrator of higher order"
    if numerics.m is not None:
        clauses["error_lanczos"] = "a larger m shrinks it, or a smaller h"
    clauses |= of_space
    if stop_reason:
        placed = " and ".join(key for key in ("S", "center") if getattr(numerics, key) is not None)
        stopped = f"the basis stopped growing, because {stop_reason}" + (
            f" ({placed} given)" if placed else ""
        )
        clauses |= {"error_initial": stopped, "error_basis": stopped}
    return clauses


def advice(numerics: Numerics, errors: Errors, remedies: Mapping[str, str]) -> str:
    part = max(errors, key=errors.__getitem__)
    if not errors[part]:
        return ""
    text = f"the largest part is {part}; {remedies[part]}"
    if (
        part == "error_basis"
        and numerics.m is not None
        and errors["error_lanczos"] > _FEEDS_RESIDUAL * errors[part]
    ):
        text += "; but try a larger m first, since Lanczos' error feeds the residual"
    return text


def shortfall(tolerance: float | None, errors: Errors, remedies: Mapping[str, str]) -> str | None:
    """Why the tolerance was not met, if it was not."""
    total = sum(errors.values())
    if tolerance is None or total <= tolerance:
        return None
    ranked = sorted(errors, key=errors.__getitem__, reverse=True)
    culprits = [
        part for part in ranked if part == ranked[0] or errors[part] > max(tolerance, _CULPRIT * total)
    ]
    causes = " ".join(f"{part} is {errors[part]:.2g}: {remedies[part]}." for part in culprits)
    return f"the estimate is {total:.2g}, and the tolerance {tolerance:g}. {causes}"
