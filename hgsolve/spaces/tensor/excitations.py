"""The lowest state that a block of levels lacks, among all sums of their excitations on single sites.

A sweep changes one site at a time, between the bond states that the levels have. So it never reaches a level
that needs new states on several bonds at once, and no residual leads there if that level has another value of
a conserved quantity. The sums Σ_l L … L B_l R … R, with the block's left and right cores L and R and any B_l,
hold one more quantum of every mode on every level, however far the mode spreads. They are a linear space, the
block's tangent space, in which an eigensolver meets no local minimum.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hgsolve.numerics.eigenpairs import lowest_eigenpairs
from hgsolve.numerics.hermitian import Hermitian
from hgsolve.runtime.arrays import Array, Complexes, Reals
from hgsolve.spaces.tensor.kernels.product import mixed
from hgsolve.spaces.tensor.local import Local, Workspace
from hgsolve.spaces.tensor.operator import Arrays, SiteOperator, TrainOperator

# A residual of this share of the height above a level leaves at most that amplitude to anything below it.
_CLEARANCE = 0.01
_EDGE = np.array([0, 1], complex).reshape(1, 2, 1)  # an environment is (bra, channel, ket), the identity last


class Excitations:
    """The tangent space without the levels. A vector is all B_l in a row, each orthogonal to its L.

    `lefts` are left-orthogonal, and the last one's right bond numbers the levels. `rights` are the
    right-orthogonal cores from the second site on, and `centres` the lowest level's on each site.
    """

    def __init__(
        self,
        lefts: Sequence[Complexes],
        rights: Sequence[Complexes],
        centres: Sequence[Complexes],
        operator: TrainOperator,
        weights: Reals,
        workspace: Workspace,
        generator: np.random.Generator,
    ) -> None:
        self._lefts, self._rights, self._workspace = lefts, rights, workspace
        self._generator = generator
        self._shapes = [centre.shape for centre in centres]
        self._ends = np.cumsum([centre.size for centre in centres])
        mirrored = [np.ascontiguousarray(core.T) for core in (*lefts[:-1], *rights)][::-1]
        self._forward = _Pass(lefts[:-1], rights, operator.forward, weights)
        self._backward = _Pass(mirrored[: len(rights)], mirrored[len(rights) :], operator.backward, weights)
        self._locals, self._guides = [], []
        for site, centre, left, right in zip(
            operator.forward, centres, self._forward.fixed, self._backward.fixed[::-1], strict=True
        ):
            table = site.table.at(weights)
            self._locals.append(Local.of_site(centre.shape, _stored(left), _stored(right), table))
            self._guides.append(_Guide.of(site, weights, centre, left, right))

    def lowest(
        self, energies: Reals, asked: int, gap: float, resolution: float, pause: Callable[[], None]
    ) -> tuple[float, list[Complexes]]:
        """Its energy and its train, as exactly as it takes to tell it from the last level asked for."""
        spread = float(np.ptp(energies)) + gap
        ceiling = energies[-1] + spread  # the energy of what is not in the space

        def apply(x: Complexes, y: Complexes) -> None:
            inside = self._projected(x)
            y[:] = self._projected(self._image(inside)) + ceiling * (x - inside)

        def precondition(sector: int, residuals: Array, values: Reals, gaps: Reals) -> Array:
            return self._damped(residuals[0], min(values[0] - energies[0], spread), gap)[None]

        def tolerances(values: Reals) -> Reals:
            return np.maximum(_CLEARANCE * abs(values - energies[asked - 1]), resolution)

        # One start leads to one copy of a degenerate level, so none is used twice.
        noise = self._generator.standard_normal(2 * self._ends[-1]).view(complex)
        pairs = lowest_eigenpairs(
            Hermitian(apply, np.full(len(noise), energies[0]), real=False),
            1,
            [self._damped(noise, spread, spread)[None]],
            tolerances,
            precondition,
            lambda unsettled, pairs: pause(),
        )
        return float(pairs.values[0]), self._train(pairs.vectors[0])

    def _parts(self, x: Complexes) -> list[Complexes]:
        return [part.reshape(s) for part, s in zip(np.split(x, self._ends[:-1]), self._shapes, strict=True)]

    def _projected(self, x: Complexes) -> Complexes:
        x = x.copy()
        for part, left in zip(self._parts(x), self._lefts, strict=True):
            columns, known = part.reshape(-1, part.shape[2]), left.reshape(-1, left.shape[2])
            columns -= known @ (known.conj().T @ columns)
        return x

    def _damped(self, x: Complexes, height: float, least: float) -> Complexes:
        """Divided by about how far each function lies above this height, and by no less than `least`."""
        parts = (
            (basis @ (basis.conj().T @ part / np.maximum(heights - height, least))).ravel()
            for part, (basis, heights) in zip(self._parts(x), self._guides, strict=True)
        )
        return self._projected(np.concatenate(list(parts)))

    def _image(self, x: Complexes) -> Complexes:
        """Each pass gives what a site has from itself and from those behind it."""
        parts, y = self._parts(x), np.empty_like(x)
        images = self._parts(y)
        for local, part, image in zip(self._locals, parts, images, strict=True):
            self._workspace.apply(local, part.ravel(), image.reshape(-1))
        y *= -1
        for image, share in zip(images, self._forward.images(parts, self._backward), strict=True):
            image += share
        mirrored = [part.T for part in parts[::-1]]
        for image, share in zip(images[::-1], self._backward.images(mirrored, self._forward), strict=True):
            image += share.T
        return y

    def _train(self, x: Complexes) -> list[Complexes]:
        """Its bonds have the left states, in which B is yet to come, and then the right ones."""
        cores = []
        for site, part in enumerate(self._parts(x)):
            (_, size, columns), is_last = part.shape, site == len(self._rights)
            left = self._lefts[site][..., : 0 if is_last else None]
            right = self._rights[site - 1] if site else np.zeros((0, size, columns))
            empty = np.zeros((len(right), size, left.shape[2]))
            cores.append(np.block([[[left, part]], [[empty, right]]]))
        return cores


class _Pass:
    """H from one end of the train. The cores `behind` lack the last site, and those `ahead` the first."""

    def __init__(
        self,
        behind: Sequence[Complexes],
        ahead: Sequence[Complexes],
        sites: Sequence[SiteOperator],
        weights: Reals,
    ) -> None:
        self._bras = [core.reshape(-1, core.shape[2]).conj().T for core in behind]
        self._ahead, self._tables = ahead, [site.table.at(weights) for site in sites]
        self.fixed = [_EDGE]  # the environment behind each site
        for core, bra, table in zip(behind, self._bras, self._tables, strict=False):
            self.fixed.append(_closed(bra, _acted(_spread(self.fixed[-1], core), table)))

    def images(self, parts: Sequence[Complexes], opposite: "_Pass") -> Iterator[Complexes]:
        """What each site's B has from the operator on the B up to that site."""
        carried = None  # the environment whose ket has a B
        for site, (part, table) in enumerate(zip(parts, self._tables, strict=True)):
            spread = _spread(self.fixed[site], part)
            if carried is not None:
                spread += _spread(carried, self._ahead[site - 1])
            acted, beyond = _acted(spread, table), _met(opposite.fixed[-1 - site])
            yield (acted.reshape(-1, beyond[0].size) @ beyond.reshape(len(beyond), -1).T).reshape(part.shape)
            if site < len(self._bras):
                carried = _closed(self._bras[site], acted)


class _Guide(NamedTuple):
    """A site's functions in the mean field of the lowest level, and about how high a core's entries lie."""

    basis: Complexes
    heights: Reals

    @classmethod
    def of(
        cls, site: SiteOperator, weights: Reals, centre: Complexes, left: Complexes, right: Complexes
    ) -> "_Guide":
        before = np.tensordot(np.tensordot(centre.conj(), centre, ((1, 2), (1, 2))), left, ((0, 1), (0, 2)))
        after = np.tensordot(
            np.tensordot(centre.conj(), centre, ((0, 1), (0, 1))), _met(right), ((0, 1), (0, 2))
        )
        acted = _acted(before[None, :, None, None] * np.eye(site.size), site.table.at(weights))
        values, basis = np.linalg.eigh(np.tensordot(acted[0], after, (1, 0)))
        occupations = (abs(centre) ** 2).sum(axis=(0, 2))
        bonds = occupations @ site.diagonal(_stored(left), _stored(right), weights)
        return cls(basis, (bonds - bonds.min())[:, None] + (values - values[0])[:, None])


def _spread(environment: Complexes, core: Complexes) -> Complexes:
    """Their product, as (bra, channel, function, the core's other bond)."""
    product = environment.reshape(-1, len(core)) @ core.reshape(len(core), -1)
    return product.reshape(*environment.shape[:2], *core.shape[1:])


def _acted(spread: Complexes, table: Arrays) -> Complexes:
    """With the site's operator, as (bra, function, channel, bond)."""
    rows, _, size, columns = spread.shape
    acted = mixed(spread.reshape(rows, -1, columns), *table)
    return np.concatenate([acted[:, :size], spread[:, -1, :, None]], axis=2)


def _closed(bra: Complexes, acted: Complexes) -> Complexes:
    """The next environment."""
    return (bra @ acted.reshape(bra.shape[1], -1)).reshape(len(bra), *acted.shape[2:])


def _met(environment: Complexes) -> Complexes:
    """For the other side, whose ended terms meet the identity, and whose identity meets the ended terms."""
    return np.concatenate([environment[:, :-2], environment[:, :-3:-1]], axis=1)


def _stored(environment: Complexes) -> Complexes:
    """As the kernels take it."""
    return np.ascontiguousarray(environment[:, :-1].transpose(1, 2, 0))
