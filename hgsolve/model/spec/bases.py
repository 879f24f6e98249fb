"""The features of a problem that only some bases take, and their refusal in the others."""

from hgsolve.model.spec.document import Document
from hgsolve.model.spec.identical import check_identical
from hgsolve.model.spec.poles import poles_of
from hgsolve.model.spec.problem import Numerics, Problem, plain_function
from hgsolve.runtime.errors import InputError


def beyond_the_paper(problem: Problem) -> list[str]:
    """What a problem has beside a real V and constant masses. The moving basis and insertion refuse it."""
    operators = [*problem.observables.values(), *filter(None, [problem.initial.apply])]
    features = {
        "a ring or a polar axis": any(axis.name in ("ring", "polar") for axis in problem.axes),
        "momenta or complex couplings in H": problem.momenta,
        "absorbers": problem.absorbers,
        "identical particles": problem.identical,
        "momenta or matrices in `observables` or `initial.apply`": any(
            plain_function(operator, problem.states) is None for operator in operators
        ),
    }
    return [feature for feature, present in features.items() if present]


def only_on_a_grid(problem: Problem) -> str | None:
    """What a problem has that no other basis takes."""
    poles = [poles_of(each) for each in (problem, problem.initial.surface) if each]
    features = {
        "a sphere": any(each.spheres for each in poles),
        "a polar angle with 1/sin²": any(problem.axes[n].name == "polar" for p in poles for n in p.exponents),
        "a kick that depends on x": any(f.axes for kick in problem.kicks.values() for f in kick.values()),
    }
    return next((feature for feature, present in features.items() if present), None)


def check_features(problem: Problem, numerics: Numerics, document: Document) -> None:
    """Refuse a problem that the spec's basis, or the paper's insertion, does not take."""
    try:
        feature = only_on_a_grid(problem)
    except InputError as error:
        raise document.located(error, error.key if error.key in document.data else "potential") from None
    check_identical(problem, numerics, document)
    others = feature, problem.kicks and "a kick", problem.identical and "`identical`"
    if problem.is_open and (other := next(filter(None, others), None)):
        key = "lindblad" if problem.lindblad else "baths"
        raise document.error(key, f"an open system cannot have {other}", "Remove one of the two.")
    if problem.is_mixed and problem.identical:
        raise document.error("initial", "a thermal start cannot have `identical`", "Start from one level.")
    if problem.is_mixed and problem.states > 1 and (feature or numerics.basis == "grid"):
        cause = "on a grid, a thermal start has only one electronic state"
        remedy = f"Only a grid takes {feature}, so start from one level." if feature else "Leave `basis` out."
        raise document.error("initial", cause, remedy)
    if problem.absorbing_operators and (feature or numerics.basis == "grid"):
        cause = "a grid takes only absorbers that are one function on every state"
        remedy = f"Only a grid takes {feature}, so simplify them." if feature else "Use `basis: fixed`."
        raise document.error("absorbers", cause, remedy)
    if feature and numerics.basis != "grid" and not numerics.chooses_basis:
        remedy = "Use `basis: grid`, without the keys of other bases; or give only a tolerance."
        raise document.error("basis", f"`basis: {numerics.basis}` cannot have {feature}", remedy)
    if numerics.basis == "tensor" and (other := next(filter(None, others), None)):
        remedy = "Use `basis: fixed` or `basis: grid`, or leave the key out."
        raise document.error("basis", f"`basis: tensor` cannot have {other}", remedy)
    if numerics.basis != "moving" and numerics.product != "insertion":
        return
    key, value = ("basis", "moving") if numerics.basis == "moving" else ("product", "insertion")
    for feature in beyond_the_paper(problem):
        remedy = "Use `basis: fixed` with `product: galerkin`, or `basis: grid`, or leave both keys out."
        raise document.error(key, f"`{key}: {value}` cannot have {feature}", remedy)
