"""Every key of a spec: its kind of value, its default and its meaning. docs/spec.md is made from this."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, model_validator

from hgsolve.model.spec import units, values
from hgsolve.model.spec.edits import SHORT_FORMS
from hgsolve.model.spec.tolerances import number_or_numbers
from hgsolve.model.spec.values import between, choice, interval, per_axis, positive, reads, real, whole

MAX_DIMENSION = 1000
MAX_STATES = 100
MAX_QUANTUM_NUMBER = 1_000_000
MAX_CHEBYSHEV_DEGREE = 10_000
MAX_LANCZOS_STEPS = 1000
MAX_POINTS = 100_000_000
MAX_LEVEL_POPULATIONS = 10_000
MAX_RANK = 100_000
MIN_TOLERANCE = 1e-12

read_dimension = whole(0, MAX_DIMENSION)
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
Matrix = Annotated[Any, reads(values.text_or_matrix)]
Temperature = Annotated[float, reads(between(0, 1e100, "A temperature is absolute."))]
FilePath = Annotated[str, reads(values.path)]

_HALF_LINE = "For a half line, put the far wall where ψ has died out."
Walls = Annotated[list[float], reads(interval("walls: {x1: [0, 1]}", "walls", _HALF_LINE))]
Period = Annotated[list[float], reads(interval("periodic: {x1: [-pi, pi]}"))]
Box = Annotated[list[float], reads(interval("box: {x1: [-20, 20]}"))]

SOLVER = "chosen by the solver"


def key(meaning: str, default: Any = None, shown: str = "", **options: Any) -> Any:
    """A key that may be left out. `shown` is the default in words, where the value does not say it."""
    shown = shown or ("none" if default is None else f"`{default}`")
    return Field(default, description=meaning, json_schema_extra={"shown": shown}, **options)


def filled(meaning: str, default: Any, shown: str = "") -> Any:
    """A key whose default goes through its reader, and so becomes a list or a section."""
    return key(meaning, default, shown, validate_default=True)


class Section(BaseModel):
    """A mapping of keys. It refuses an unknown key, and takes one whose value is null as left out."""

    model_config = ConfigDict(extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return {
                name: value
                for name, value in data.items()
                if value is not None or name not in cls.model_fields
            }
        return data


def _unit(names: tuple[str, ...], others: dict[str, str]) -> Any:
    return reads(choice(*names, also=others, remedy="Convert the numbers to one of these."))


class UnitsKeys(Section):
    """The keys under `units`."""

    energy: Annotated[str, _unit(units.ENERGY_UNITS, units.OTHER_ENERGY_NAMES)] = key(
        "`hartree`, `cm-1` or `eV`", ..., "required"
    )
    time: Annotated[str, _unit(units.TIME_UNITS, units.OTHER_TIME_NAMES)] = key(
        "`au`, `fs` or `ps`", shown="`au` with `hartree`, else `fs`"
    )
    mass: Annotated[str, _unit(units.MASS_UNITS, units.OTHER_MASS_NAMES)] = key(
        "`amu` or `au`, for `mass` and the masses in `kinetic`; needs `units.length`",
        shown="energy · time²/length²",
    )
    length: Annotated[str, _unit(units.LENGTH_UNITS, units.OTHER_LENGTH_NAMES)] = key(
        "`angstrom` or `bohr`, for x; needs `units.mass`"
    )
    dipole: Annotated[str, _unit(units.DIPOLE_UNITS, units.OTHER_DIPOLE_NAMES)] = key(
        "`debye` or `au`: the unit of `initial.apply`, and of the observables named `dipole…`, `mu` or "
        "`mu_…`, for absolute intensities"
    )


class FunctionKeys(Section):
    """The keys of one entry of `functions`."""

    table: FilePath = key("a text file in columns: the arguments, on a rectangular grid, and then the value")
    interpolation: Annotated[str, reads(choice("cubic", "linear", "constant"))] = key(
        "`cubic`, `linear` or `constant`; with `constant`, each value holds until the next sample", "cubic"
    )
    outside: Annotated[str, reads(choice("error", "zero", "nearest"))] = key(
        "beyond the table: `error`, `zero`, or the `nearest` value", "error"
    )
    python: Annotated[Any, reads(values.code)] = key(
        "`FILE:NAME` of a function of NumPy arrays, in place of `table`; it runs only with `--allow-code`"
    )


class FunctionsKeys(Section):
    """`functions` alone, which is read before the keys whose expressions may call them."""

    functions: dict[str, FunctionKeys]


class BathKeys(Section):
    """The keys of one entry of `baths`."""

    coupling: Matrix = key(
        "the Hermitian operator A, by which H gains A ⊗ B; `each_state` gives each state a bath of its own",
        ...,
        "required",
    )
    spectral_density: Expression = key("J, as an expression of the energy `w`", ..., "required")
    temperature: Temperature = key("the temperature of this bath", shown="the spec's `temperature`")


class ForceFieldKeys(Section):
    """The keys under `force_field`."""

    path: FilePath = key("the file; `force_field: FILE` is short for this", ..., "required")
    constants: Annotated[str, reads(choice("coefficients", "derivatives"))] = key(
        "`coefficients` multiply their monomials as they stand; `derivatives` are divided by the factorials "
        "of the powers",
        "coefficients",
    )


# The keys of the numerics that only some bases have.
_HERMITE_KEYS = ("K", "index_set", "S", "center", "R", "L", "R_set")
BASIS_KEYS = {
    "fixed": (*_HERMITE_KEYS, "product"),
    "moving": (*_HERMITE_KEYS, "product"),
    "grid": ("box", "points"),
    "tensor": (*_HERMITE_KEYS, "max_rank"),
}


class IndexSetKeys(Section):
    """The keys under `index_set`."""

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
    "eigenstate": ("level", "potential"),
    "file": ("path", "time", "level"),
    "thermal": ("potential",),
}


class InitialKeys(Section):
    """The keys under `initial`."""

    type: Annotated[
        str, reads(choice(*INITIAL_KEYS, remedy="Any function of x is {type: expression, psi: …}."))
    ] = key("`gaussian`, `hermite`, `decay`, `expression`, `eigenstate`, `file` or `thermal`", "gaussian")
    position: Reals = filled("q in Π (π w²)^(−1/4) exp(−(x − q)²/(2w²) + i p (x − q)/ħ), per axis", 0)
    momentum: Reals = filled("p, per axis", 0)
    width: Positives = filled("w, per axis; the standard deviation of x is w/√2", 1)
    k: QuantumNumbers = key("the basis function's quantum numbers, from 0, per axis", shown="required")
    beta: Real = key("β in c_k ∝ Π max(k_l, 1)^(−β), normalised on the index set", shown="required")
    psi: Annotated[Any, reads(values.text_or_callable)] = key(
        "a function of x, which is normalised for you; `1j` is i. From Python, also a callable",
        shown="required",
    )
    level: Annotated[int, reads(whole(0, 1e6, "Levels count from 0."))] = key(
        "which eigenstate of H(`t_start`), or which level of an `eigen` result, from 0", shown="`0`"
    )
    path: FilePath = key("an earlier result, whose state is carried over to this basis", shown="required")
    time: Real = key("the time of one of its snapshots", shown="the last")
    potential: Expression = key(
        "a single surface whose eigenstate or Gibbs state is taken instead, and put on `initial.state`",
        shown="that of H",
    )
    state: Annotated[Any, reads(values.state_or_amplitudes(MAX_STATES))] = key(
        "the electronic state that starts occupied, or a list of amplitudes, which is normalised", 1
    )
    apply: Matrix = key(
        "an operator, such as a dipole, that acts on the state before it is normalised; with `states`, also "
        "a matrix"
    )


class OutputKeys(Section):
    """The keys under `output`."""

    file: FilePath = key("the result file", shown="`runs/NAME.h5` under the working directory")
    every: Duration = key(
        "the time between rows; there is always a row at `t_start` and at `t_end`",
        shown="about 100 rows; on whole steps with a fixed `h`",
    )
    coefficients: Annotated[str | int, reads(values.snapshots)] = key(
        "the rows with a snapshot of the state: `all`, `last`, `none`, or n for every n-th and the last",
        "all",
        "`all`; [fewer for a mixed state](open-systems.md#what-a-result-holds)",
    )
    adiabatic: Annotated[bool, reads(values.switch)] = key(
        "`true` adds the populations of the adiabatic surfaces, the lowest first", shown="`false`"
    )
    level_populations: Annotated[int, reads(whole(1, MAX_LEVEL_POPULATIONS))] = key(
        "n adds the energies and the populations of the lowest n levels of H(`t_start`)"
    )
    energies: Annotated[dict[str, float], reads(values.even_range)] = key(
        "`{from: a, to: b, count: n}` adds the final state's [distribution in energy](outputs.md), and with "
        "absorbers and a constant H the scattering probabilities"
    )
    checkpoint_seconds: Annotated[float, reads(between(0, 1e9))] = key(
        "wall-clock time between checkpoints", shown="60, or longer where writing would cost over 5 %"
    )


class ProblemKeys(Section):
    """The keys that state the equation and its start."""

    dimension: Annotated[int, reads(read_dimension)] = key(
        "the number of axes, N; 0 for a system of `states` alone",
        shown="that of the `force_field`; 0 with `states`; else required",
    )
    parameters: dict[str, Any] = key("names for numbers, lists, or expressions of earlier names")
    functions: dict[str, FunctionKeys] = key("`{name: source}`: tables and code that expressions may call")
    units: UnitsKeys = key("the units of energy and time, which fix ħ, and those of mass and length")
    hbar: Positive = key("ħ", shown="`1`")
    mass: Positives = key("the mass, per axis", shown="`1`")
    frequencies: Positives = key(
        "ω per axis, in place of `mass`: the axes are dimensionless normal coordinates, and the kinetic "
        "energy is −½ Σ ω_l ∂²/∂x_l². `potential` must still hold ½ Σ ω_l x_l²"
    )
    kinetic: Expression = key("the kinetic energy in x and the momenta", shown="Σ p_l²/(2 mass_l)")
    force_field: ForceFieldKeys = key(
        "a [file of constants](force-fields.md), which sets `frequencies` and adds ½ Σ ω_l x_l² and its "
        "terms to V"
    )
    states: Annotated[int, reads(whole(1, MAX_STATES))] = key("the number of diabatic electronic states", 1)
    potential: Matrix = key(
        "all of V(x, t), any harmonic part included; with `states`, a Hermitian matrix as a list of rows",
        shown="required, unless `force_field`",
    )
    absorbers: dict[str, Matrix] = key(
        "`{name: W}`: absorbing potentials W ≥ 0, by which H gains −i ΣW; W may be a matrix, and hold momenta"
    )
    temperature: Temperature = key(
        "the temperature of `baths` and of a thermal start: in kelvin with `units`, else k_B T as an energy",
        shown="`0`",
    )
    lindblad: dict[str, Matrix] = key(
        "`{name: L}`: [jump operators](open-systems.md), by which dρ/dt gains LρL† − ½(L†Lρ + ρL†L)"
    )
    baths: dict[str, BathKeys] = key("`{name: bath}`: [harmonic baths](open-systems.md)")
    walls: dict[str, Walls] = key("`{x2: [a, b]}` makes that axis an interval, with ψ = 0 at both ends")
    periodic: dict[str, Period] = key("`{x1: [-pi, pi]}` makes that axis a ring")
    polar: Annotated[list[str], reads(values.axis_names)] = key(
        "`[x3]` makes that axis an angle in [0, π], with the volume element sin x₃ dx₃"
    )
    identical: dict[str, Any] = key(
        "`{fermions: [x1, x2]}`, or `bosons`: [identical particles](atoms.md#identical-particles). With "
        "several axes each, `[[x1, x2], [x3, x4]]`"
    )
    initial: InitialKeys = filled("the state at `t_start`", {}, "a Gaussian of width 1, at rest at 0")
    t_start: Real = filled("the first time", 0)
    t_end: Real = filled("the last time; one before `t_start` runs backward", 1)

    @property
    def is_mixed(self) -> bool:
        """Whether the run has a density matrix in place of a wavefunction."""
        return bool(self.lindblad or self.baths or self.initial.type == "thermal")


class NumericsKeys(Section):
    """The keys that say how exactly, and in which basis, it is solved."""

    tolerance: Annotated[float, reads(between(MIN_TOLERANCE, 2, _ATTAINABLE))] = key(
        "the largest ‖ψ_computed − ψ‖₂ wanted over the whole run; the solver chooses each numerics key that "
        "is not given"
    )
    observable_tolerance: Annotated[Any, reads(number_or_numbers)] = key(
        "`{dataset: error}`: the largest absolute error wanted in any entry of that dataset; the solver "
        "refines until it is met. A single number applies to all `observables`, `populations` and `absorbed`"
    )
    energy_tolerance: Positive = key(
        "for `eigen`: the largest error wanted in any level asked for, in the spec's unit of energy"
    )
    max_size: Annotated[int, reads(whole(1, 1e15))] = key(
        "the most basis functions, grid points or coefficients of a train that the solver may choose",
        shown="what the job's memory holds",
    )
    K: Annotated[float, reads(between(0, 1e15))] = key(
        "the size of the index set", shown="required, unless a tolerance or a file gives the set"
    )
    index_set: IndexSetKeys = key("the shape of the index set", shown="`hyperbolic`")
    basis: Annotated[str, reads(choice("fixed", "moving", "grid", "tensor"))] = key(
        "`fixed` is the sparse Hermite basis, and `moving` one that follows the wave packet; `grid` is a "
        "product grid, and `tensor` a tensor train",
        "fixed",
        "[chosen by the solver](bases.md#the-solvers-choice) with a tolerance; else `fixed`",
    )
    box: dict[str, Box] = key("`{x1: [a, b]}`: the grid's ends on an axis that is a line", shown=SOLVER)
    points: Annotated[list[int], reads(per_axis(whole(2, MAX_POINTS)))] = key(
        "the grid's points, per axis", shown=SOLVER
    )
    max_rank: Annotated[int, reads(whole(1, MAX_RANK))] = key("the tensor train's largest rank", shown=SOLVER)
    S: Positives = key(
        "the scale of the basis, per axis; 1/S is the width of its first function",
        shown="`1`; chosen with a tolerance",
    )
    center: Reals = key("the centre of the basis, per axis", shown="`0`; chosen with a tolerance")
    R: Annotated[list[int], reads(per_axis(whole(0, MAX_CHEBYSHEV_DEGREE)))] = key(
        "the Chebyshev degree, per axis, for the parts of V that are no polynomial", shown=SOLVER
    )
    L: Positives = key(
        "the half-width of the Chebyshev box around `center`, per axis; polynomials stay exact everywhere",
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
    """The keys that say what is measured and written."""

    observables: dict[str, Matrix] = key(
        "`{name: operator}`, or a matrix of them; each expectation value becomes a dataset of that name"
    )
    output: OutputKeys = filled("what is written, and where", {}, "see below")
    sweep: dict[str, Annotated[list[Any], reads(values.value_list)]] = key(
        "`{dotted.key: [values]}`, where `{from: a, to: b, count: n}` may replace a list; "
        "`hgsolve sweep` runs every combination"
    )


class SpecKeys(ResultKeys, NumericsKeys, ProblemKeys):
    """The whole spec. A key that was left out and has no default holds None, whatever its type says."""

    @model_validator(mode="before")
    @classmethod
    def _written_out(cls, data: dict[str, Any]) -> dict[str, Any]:
        """A section whose lines are all commented out is absent, and one word fills a section's main key."""
        sections = (*NAMED_SECTIONS, "polar", "identical", "initial", "output", "sweep")
        return {
            name: {SHORT_FORMS[name]: value} if name in SHORT_FORMS and isinstance(value, str) else value
            for name, value in data.items()
            if not (name in sections and value in ("", {}, []))
        }


# The mappings whose keys are names of the user's own, or axes.
NAMED_SECTIONS = (
    "parameters", "functions", "absorbers", "lindblad", "baths", "walls", "periodic", "box", "observables",
)  # fmt: skip
# Those among them whose entries are sections.
ENTRY_KEYS: dict[str, type[Section]] = {"functions": FunctionKeys, "baths": BathKeys}
SECTIONS: dict[str, type[Section]] = {
    "units": UnitsKeys,
    "force_field": ForceFieldKeys,
    "initial": InitialKeys,
    "index_set": IndexSetKeys,
    "output": OutputKeys,
}
