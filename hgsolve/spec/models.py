"""Every key of a spec: its kind of value, its default and its meaning. docs/spec.md is made from this."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, model_validator

from hgsolve.spec import values
from hgsolve.spec.edits import SHORT_FORMS
from hgsolve.spec.units import ENERGY_UNITS, OTHER_ENERGY_NAMES, OTHER_TIME_NAMES, TIME_UNITS
from hgsolve.spec.values import between, choice, per_axis, positive, reads, real, whole

MAX_DIMENSION = 1000
MAX_STATES = 100
MAX_QUANTUM_NUMBER = 1_000_000
MAX_CHEBYSHEV_DEGREE = 10_000
MAX_LANCZOS_STEPS = 1000
MIN_TOLERANCE = 1e-12

read_dimension = whole(1, MAX_DIMENSION)
_CONVERT = "Convert the numbers to one of these."
_FORWARD = "For a backward run, put `t_end` before `t_start`."
_ATTAINABLE = (
    f"The smallest tolerance that double precision can meet is {MIN_TOLERANCE:g}; 1e-6 is a usual one."
)

Real = Annotated[float, reads(real)]
Positive = Annotated[float, reads(positive())]
Reals = Annotated[list[float], reads(per_axis(real))]
Positives = Annotated[list[float], reads(per_axis(positive()))]
QuantumNumbers = Annotated[list[int], reads(per_axis(whole(0, MAX_QUANTUM_NUMBER)))]
Duration = Annotated[float, reads(positive(_FORWARD))]
Expression = Annotated[Any, reads(values.text)]
FilePath = Annotated[str, reads(values.path)]

SOLVER = "chosen by the solver"


def key(meaning: str, default: Any = None, shown: str = "", **options: Any) -> Any:
    """A key that may be left out. `shown` is the default in words, where the value does not say it."""
    shown = shown or ("none" if default is None else f"`{default}`")
    return Field(default, description=meaning, json_schema_extra={"shown": shown}, **options)


def filled(meaning: str, default: Any, shown: str = "") -> Any:
    """A key whose default goes through its reader, and so becomes a list or a section."""
    return key(meaning, default, shown, validate_default=True)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return {name: value for name, value in data.items() if value is not None}
        return data


class UnitsKeys(Section):
    energy: Annotated[str, reads(choice(*ENERGY_UNITS, also=OTHER_ENERGY_NAMES, remedy=_CONVERT))] = key(
        "`hartree`, `cm-1` or `eV`", ..., "required"
    )
    time: Annotated[str, reads(choice(*TIME_UNITS, also=OTHER_TIME_NAMES, remedy=_CONVERT))] = key(
        "`au`, `fs` or `ps`", shown="`au` with `hartree`, else `fs`"
    )


class ForceFieldKeys(Section):
    path: FilePath = key("the file; `force_field: FILE` is short for this", ..., "required")
    constants: Annotated[str, reads(choice("coefficients", "derivatives"))] = key(
        "`coefficients` multiply their monomials as they stand; `derivatives` are divided by the factorials "
        "of the powers",
        "coefficients",
    )


class IndexSetKeys(Section):
    type: Annotated[str, reads(choice("hyperbolic", "total_degree", "full", "file"))] = key(
        "`hyperbolic`: Π (1 + k_l)^w_l ≤ K + 1. `total_degree`: Σ w_l k_l ≤ K. `full`: w_l k_l ≤ K. "
        "`file`: the set in `path`. `index_set: TYPE` is short for this",
        shown="`hyperbolic`; `file` with `path`",
    )
    weights: Positives = key("w_l, per axis; a larger weight gives an axis fewer functions", shown="`1`")
    caps: QuantumNumbers = key("the largest k_l, per axis")
    path: FilePath = key("a downward-closed set: one multi-index a line, N whole numbers from 0")

    @model_validator(mode="after")
    def _with_a_type(self) -> "IndexSetKeys":
        self.type = self.type or ("file" if self.path else "hyperbolic")
        return self


# The keys of each type of initial state, beside `state` and `apply`.
INITIAL_KEYS = {
    "gaussian": ("position", "momentum", "width"),
    "hermite": ("k",),
    "decay": ("beta",),
    "expression": ("psi",),
    "eigenstate": ("level",),
    "file": ("path", "time", "level"),
}


class InitialKeys(Section):
    type: Annotated[
        str, reads(choice(*INITIAL_KEYS, remedy="Any function of x is {type: expression, psi: …}."))
    ] = key("`gaussian`, `hermite`, `decay`, `expression`, `eigenstate` or `file`", "gaussian")
    position: Reals = filled("q in Π (π w²)^(−1/4) exp(−(x − q)²/(2w²) + i p (x − q)/ħ), per axis", 0)
    momentum: Reals = filled("p, per axis", 0)
    width: Positives = filled("w, per axis; the standard deviation of x is w/√2", 1)
    k: QuantumNumbers = key("the basis function's quantum numbers, from 0, per axis", shown="required")
    beta: Real = key("β in c_k ∝ Π max(k_l, 1)^(−β), normalised on the index set", shown="required")
    psi: Expression = key("a function of x, which is normalised for you; `1j` is i", shown="required")
    level: Annotated[int, reads(whole(0, 1e6, "Levels count from 0."))] = key(
        "which eigenstate of H(`t_start`), or which level of an `eigen` result, from 0", shown="`0`"
    )
    path: FilePath = key("an earlier result, whose state is carried over to this basis", shown="required")
    time: Real = key("the time of one of its snapshots", shown="the last")
    state: Annotated[int, reads(whole(1, MAX_STATES, "Electronic states count from 1."))] = key(
        "the electronic state that starts occupied", 1
    )
    apply: Expression = key(
        "an expression, such as a dipole, that multiplies the state before it is normalised"
    )


class OutputKeys(Section):
    file: FilePath = key("the result", shown="`runs/NAME.h5` under the working directory")
    every: Duration = key(
        "the time between rows, which fall on these times and on `t_end`",
        shown="about 100 rows; on whole steps with a fixed `h`",
    )
    coefficients: Annotated[str | int, reads(values.snapshots)] = key(
        "the rows that keep the state: `all`, `last`, `none`, or n for every n-th and the last", "all"
    )
    checkpoint_seconds: Annotated[float, reads(between(0, 1e9))] = key(
        "wall-clock time between checkpoints", shown="60, or longer where writing would cost over 5 %"
    )


class ProblemKeys(Section):
    dimension: Annotated[int, reads(read_dimension)] = key(
        "the number of axes, N", shown="required, unless `force_field`"
    )
    parameters: dict[str, Any] = key("names for numbers, lists, or expressions of earlier names")
    units: UnitsKeys = key("the units of energy and time, which fix ħ")
    hbar: Positive = key("ħ", shown="`1`")
    mass: Positives = key("per axis", shown="`1`")
    frequencies: Positives = key(
        "ω per axis, in place of `mass`: the axes are dimensionless normal coordinates, and the kinetic "
        "energy is −½ Σ ω_l ∂²/∂x_l². `potential` must still hold ½ Σ ω_l x_l²"
    )
    force_field: ForceFieldKeys = key(
        "a [file of constants](force-fields.md), which sets `frequencies` and adds ½ Σ ω_l x_l² and its "
        "terms to V"
    )
    states: Annotated[int, reads(whole(1, MAX_STATES))] = key("the number of diabatic electronic states", 1)
    potential: Annotated[Any, reads(values.text_or_matrix)] = key(
        "all of V(x, t), any harmonic part included; with `states`, a symmetric matrix as a list of rows",
        shown="required, unless `force_field`",
    )
    walls: dict[str, Annotated[list[float], reads(values.interval)]] = key(
        "`{x2: [a, b]}` makes that axis an interval, with ψ = 0 at both ends"
    )
    initial: InitialKeys = filled("the state at `t_start`", {}, "a Gaussian of width 1, at rest at 0")
    t_start: Real = filled("the first time", 0)
    t_end: Real = filled("the last time; one before `t_start` runs backward", 1)


class NumericsKeys(Section):
    tolerance: Annotated[float, reads(between(MIN_TOLERANCE, 2, _ATTAINABLE))] = key(
        "the largest ‖ψ_computed − ψ‖₂ wanted over the whole run; the solver chooses each numerics key that "
        "is not given"
    )
    energy_tolerance: Positive = key(
        "for `eigen`: the largest error wanted in any level asked for, in the spec's unit of energy"
    )
    max_size: Annotated[int, reads(whole(1, 1e15))] = key(
        "the most basis functions that the solver may choose", shown="what the job's memory holds"
    )
    K: Annotated[float, reads(between(0, 1e15))] = key(
        "the size of the index set", shown="required, unless a tolerance or a file gives the set"
    )
    index_set: IndexSetKeys = key("the shape of the index set", shown="`hyperbolic`")
    basis: Annotated[str, reads(choice("fixed", "moving"))] = key(
        "`fixed`, or `moving` to follow the wave packet", "fixed"
    )
    S: Positives = key(
        "the scale of the basis, per axis; 1/S is the width of its first function",
        shown="`1`; chosen with a tolerance",
    )
    center: Reals = key("the centre of the basis, per axis", shown="`0`; chosen with a tolerance")
    R: Annotated[list[int], reads(per_axis(whole(0, MAX_CHEBYSHEV_DEGREE)))] = key(
        "the Chebyshev degree, per axis, for the parts of V that are no polynomial", shown=SOLVER
    )
    L: Positives = key(
        "the half-width of their box around `center`, per axis; polynomial parts stay exact everywhere",
        shown=SOLVER,
    )
    R_set: Annotated[str, reads(choice("full", "hyperbolic"))] = key(
        "`full` or `hyperbolic`: the set of Chebyshev degrees on coupled axes", shown=SOLVER
    )
    product: Annotated[str, reads(choice("galerkin", "insertion"))] = key(
        "`galerkin` is exact and Hermitian; `insertion` is the paper's fast algorithm, and needs `R` and `L`",
        "galerkin",
    )
    integrator: Annotated[
        str,
        reads(choice("magnus2", "magnus4", "cf4", "cf6", also={"midpoint": "magnus2", "gauss": "magnus4"})),
    ] = key(
        "`magnus2` (or `midpoint`), `magnus4` (or `gauss`), or the commutator-free `cf4` and `cf6`; the "
        "digit is the order",
        shown=SOLVER,
    )
    h: Duration = key(
        "a fixed time step; the last one is shortened to end on `t_end`",
        shown="adaptive, to `tolerance` or 1e-8",
    )
    m: Annotated[int, reads(whole(1, MAX_LANCZOS_STEPS, "`m` counts Lanczos steps; the mass is `mass`."))] = (
        key("a fixed number of Lanczos steps", shown="adaptive, to `tolerance` or 1e-8")
    )


class ResultKeys(Section):
    observables: dict[str, Expression] = key(
        "`{name: expression}`; each expectation value becomes a dataset of that name"
    )
    output: OutputKeys = filled("what is written, and where", {}, "see below")
    sweep: dict[str, Annotated[list[Any], reads(values.value_list)]] = key(
        "`{dotted.key: [values]}`; `hgsolve sweep` runs every combination"
    )


class SpecKeys(ResultKeys, NumericsKeys, ProblemKeys):
    """The whole spec. A key that was left out and has no default holds None, whatever its type says."""

    @model_validator(mode="before")
    @classmethod
    def _written_out(cls, data: dict[str, Any]) -> dict[str, Any]:
        """A section whose lines are all commented out is absent, and one word fills a section's main key."""
        sections = ("parameters", "walls", "initial", "observables", "output", "sweep")
        return {
            name: {SHORT_FORMS[name]: value} if name in SHORT_FORMS and isinstance(value, str) else value
            for name, value in data.items()
            if not (name in sections and value in ("", {}))
        }


SECTIONS: dict[str, type[Section]] = {
    "units": UnitsKeys,
    "force_field": ForceFieldKeys,
    "initial": InitialKeys,
    "index_set": IndexSetKeys,
    "output": OutputKeys,
}
