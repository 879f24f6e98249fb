"""What the error estimate means for the user: its largest part, and the key that would shrink it."""

from collections.abc import Mapping

from hgsolve.runtime.arrays import Reals
from hgsolve.spec import Spec

_FAR = 25.0  # quanta of displacement on one axis
_SPLIT = 4.0  # quanta that a packet gains about a moving basis


def advice(spec: Spec, errors: Mapping[str, float], stunted: str | None) -> str:
    part = max(errors, key=errors.__getitem__)
    if not errors[part]:
        return ""
    text = f"the largest part is {part}; {_remedy(spec, part, stunted)}"
    if part == "error_basis" and spec.numerics.m is not None and errors["error_lanczos"] > errors[part] / 30:
        text += "; but try a larger m first, since Lanczos' error feeds the residual"
    return text


def shortfall(spec: Spec, errors: Mapping[str, float], stunted: str | None) -> str | None:
    tolerance, total = spec.numerics.tolerance, sum(errors.values())
    if tolerance is None or total <= tolerance:
        return None
    ranked = sorted(errors, key=errors.__getitem__, reverse=True)
    culprits = [part for part in ranked if part == ranked[0] or errors[part] > max(tolerance, total / 10)]
    causes = " ".join(f"{part} is {errors[part]:.2g}: {_remedy(spec, part, stunted)}." for part in culprits)
    return f"the estimate is {total:.2g}, and the tolerance {tolerance:g}. {causes}"


def _remedy(spec: Spec, part: str, stunted: str | None) -> str:
    numerics = spec.numerics
    tighter = "a lower tolerance shrinks it" if numerics.tolerance else "a tolerance below 1e-8 shrinks it"
    if part in ("error_initial", "error_basis"):
        placed = " and ".join(key for key in ("S", "center") if getattr(numerics, key) is not None)
        if stunted:
            return f"the basis stopped growing, because {stunted}" + (f" ({placed} given)" if placed else "")
        if spec.numerics.may_grow:
            return tighter
        key = "K" if numerics.K is not None else "index_set"
        return f"a larger {key} shrinks it, and so may a better S and center"
    if part == "error_potential":
        if numerics.product == "insertion":
            return "a larger K and R shrink it, and `product: galerkin` takes the insertion's own error away"
        if numerics.R is not None or numerics.L is not None:
            return "a larger R shrinks it, or a larger L if the packet leaves the box"
        return (
            "the potential is not smooth enough to be approximated better; "
            "smooth any kink, or give a smaller L or a larger R"
        )
    if part == "error_time":
        return tighter if numerics.h is None else "a smaller h shrinks it, or an integrator of higher order"
    if numerics.m is not None:
        return "a larger m shrinks it, or a smaller h"
    return tighter + ", down to the rounding of double precision"


def basis_notes(spec: Spec, errors: Mapping[str, float], quanta: Reals, stunted: str | None) -> list[str]:
    """From the quanta of each axis, as `measure` gives them, in the first row and at their highest."""
    first, highest = quanta
    displaced, shaped = highest
    if spec.numerics.basis == "moving":
        gained = (highest.sum(axis=0) - first.sum(axis=0)).max()
        if gained > _SPLIT or errors["error_basis"] > max(0.1, spec.numerics.tolerance or 0) or stunted:
            return [
                "the packet has split or lost its shape, and outgrows a moving basis, which follows one "
                "compact packet; `basis: fixed` may do better"
            ]
    elif ((displaced > _FAR) & (shaped < displaced / 4)).any() and spec.numerics.product == "galerkin":
        return [
            "the basis is large because the packet travels; "
            "`basis: moving` would follow it with fewer functions"
        ]
    return []
