"""The space of a well that is not circular: the sines of a box, and an even grid with about as many points."""

from functools import cached_property
from itertools import product

import numpy as np

from qdflow.adaptive.space.functions import Functions, classes_of
from qdflow.adaptive.space.space import Repulsion, Space
from qdflow.base.arrays import Bools, Floats, Ints, Numbers
from qdflow.integrals.momenta import momentum_rule
from qdflow.model.orbitals.labels import LabelRule
from qdflow.wells.fine.survey import survey_of
from qdflow.wells.orbitals import PlaneOrbitals, sines_at
from qdflow.wells.solvers.box_hamiltonian import BoxHamiltonian, gauge_factor, gauge_of, parity_count, real_direction
from qdflow.wells.solvers.outline import Box
from qdflow.wells.solvers.plane import own_errors, widened
from qdflow.wells.solvers.request import Request, standard_mixture

MOST_PRODUCTS = 160**2
_FEWEST_SINES, _FINER = 24, 1.3
_DIRECTIONS = np.radians([0, 30, 60, 90])  # with their mirror images, twelve
_AROUND_A_DOT = 8.0  # oscillator lengths
_MIRRORED = 1e-7  # in the unit of energy, where the electrons could be
_ELEMENTS_PER_CELL = 8  # of the matrix W, that cost as much as one cell of a convolution
_KERNEL_SAMPLES = 6  # of a shortest wave's half, for a spline


class PlaneSpace(Space[PlaneOrbitals]):
    """A row has only the coefficients of its label, and the nodes cover only what the labels' symmetry leaves open."""

    def __init__(
        self,
        request: Request,
        box: Box,
        mirrors: tuple[bool, bool],
        wavenumbers: Floats,
        unit: float,
        repulsion: Repulsion,
        is_exact: bool,
    ) -> None:
        """Unless it `is_exact`, the potential is only sampled, which is enough to guess at excitation energies."""
        self._request, self.box, self._is_exact = request, box, is_exact
        self.unit, self.omega_c, self.repulsion, self.mirrors = unit, request.omega_c, repulsion, mirrors
        self.rule, self.is_complex = LabelRule(parity_count(mirrors, self.omega_c)), bool(self.omega_c) > any(mirrors)
        self.sines = _sines_for(box, wavenumbers, _wavenumber_of_smooth(unit))
        self._wavenumbers = np.pi * self.sines / (2 * np.array(box.half_widths))
        if is_exact and request.basin.potential.may_hide_structure:
            heights = survey_of(request, box).heights_on(2 * self.sines)
        else:
            heights = request.heights(box.frame, *box.axes(2 * self.sines))
        for side in np.flatnonzero(mirrors).tolist():
            heights = (heights + np.flip(heights, side)) / 2
        self._hamiltonian = BoxHamiltonian(box, heights, self.sines, mirrors, self.omega_c)
        self._products = [np.flatnonzero(self._hamiltonian.labels == own) for own in range(2**self.rule.parities)]

        self._points = self.sines + 2
        self._flips = self._symmetries()
        is_halved = [all(mirrors), False] if self.omega_c else mirrors
        self._cells = [np.arange(count // 2 * half, count) for count, half in zip(self._points, is_halved, strict=True)]
        self._spacings = 2 * np.array(box.half_widths) / self._points
        self._axes = [axis[own] for axis, own in zip(box.axes(self._points), self._cells, strict=True)]
        self._u, self._v = (own.ravel() for own in np.meshgrid(*self._axes, indexing="ij"))
        self.places = box.frame.to_plane(self._u, self._v)
        self.areas = np.full(len(self._u), self._spacings.prod() * len(self._flips))
        sides = zip(self._axes, box.half_widths, (self._hamiltonian.u, self._hamiltonian.v), strict=True)
        self._f, self._g = (sines_at(axis, half, len(own.energies)) @ own.in_sines for axis, half, own in sides)

    @classmethod
    def around(
        cls, orbitals: PlaneOrbitals, request: Request, repulsion: Repulsion, wavenumber: float, is_exact: bool
    ) -> "PlaneSpace":
        """With their own box, and at least this wavenumber."""
        own = np.pi * orbitals.sines / (2 * np.array(orbitals.box.half_widths))
        wavenumbers = np.maximum(own, wavenumber)
        return cls(request, orbitals.box, orbitals.mirrors, wavenumbers, orbitals.unit, repulsion, is_exact)

    def _symmetries(self) -> list[tuple[tuple[bool, ...], int]]:
        """Which directions each flips, and the bits of a label that then change the sign."""
        if self.omega_c:
            return [((False, False), 0), *[((True, True), 1)] * all(self.mirrors)]
        bits = [1, 1 << self.mirrors[0]]
        flips = product(*([False, True][: 1 + own] for own in self.mirrors))
        return [(own, int(np.dot(own, bits))) for own in flips]

    def _expanded(self, functions: Functions) -> Numbers:
        """[function, a, b], for the `BoxHamiltonian`."""
        every = np.zeros((len(functions), self.sines.prod()), dtype=functions.rows.dtype)
        for label, own in classes_of(functions.labels):
            every[np.ix_(own, self._products[label])] = functions.rows[own]
        return every.reshape(-1, *self.sines)

    def _of_labels(self, expanded: Numbers, labels: Ints) -> Functions:
        flat = self.as_matrix(expanded).reshape(len(labels), self.sines.prod())
        return Functions(np.take_along_axis(flat, np.array(self._products)[labels], 1), labels)

    def _projected(self, orbitals: PlaneOrbitals) -> Numbers:
        """Like `_expanded`."""
        points = np.maximum(self._points, np.ceil(orbitals.sines * np.divide(self.box[1], orbitals.box[1])) + 2)
        axes, middle = self.box.axes(points.astype(int)), orbitals.box.frame.from_plane(*self.box.frame[:2])
        values = orbitals.on(axes[0] + middle[0], axes[1] + middle[1])
        if self.omega_c:
            places = self.box.frame.to_plane(axes[0][:, None], axes[1][None])
            values = values * gauge_factor(orbitals.box, self.box, self.omega_c, *places)
        sides = zip(axes, self.box.half_widths, (self._hamiltonian.u, self._hamiltonian.v), strict=True)
        f, g = (sines_at(u, half, len(own.energies)) @ own.in_sines * (u[1] - u[0]) for u, half, own in sides)
        return np.asarray(f.T @ values @ g / self._hamiltonian.phases)

    def parts_of(self, functions: PlaneOrbitals) -> Functions:
        """Their parts of each label. Where coefficients are real, the real and the imaginary part stand apart."""
        flat = self._projected(functions).reshape(len(functions), -1)
        flat = flat if self.is_complex else np.concatenate([flat.real, flat.imag])
        labels = np.arange(len(self._products)).repeat(len(flat))
        return Functions(np.concatenate([flat[:, own] for own in self._products]), labels)

    def functions_of(self, orbitals: PlaneOrbitals) -> Functions:
        expanded = self._projected(orbitals)
        if self.omega_c and not self.is_complex:  # a box of another shape may make the other mirror's line real
            is_imaginary = np.abs(expanded.imag).sum(axis=(1, 2)) > np.abs(expanded.real).sum(axis=(1, 2))
            expanded[is_imaginary] *= -1j
        weights = np.abs(expanded.reshape(len(orbitals), -1)[:, np.array(self._products)]) ** 2
        return self._of_labels(expanded, weights.sum(axis=2).argmax(axis=1)).orthonormal()

    def at_nodes(self, functions: Functions) -> Functions:
        values = self._f @ (self._expanded(functions) * self._hamiltonian.phases) @ self._g.T
        rows = values.reshape(len(functions), len(self.areas)) * np.sqrt(self.areas)
        return Functions(rows, functions.labels, overlaps_are_real=bool(self.omega_c) and not self.is_complex)

    def from_nodes(self, values: Functions) -> Functions:
        on_grid = (values.rows * np.sqrt(self.areas)).reshape(len(values), len(self._f), len(self._g))
        return self._of_labels(self._f.T @ on_grid @ self._g / self._hamiltonian.phases, values.labels)

    def one_body(self, functions: Functions) -> Functions:
        if not len(functions):
            return functions
        products = self._of_labels(self._hamiltonian.apply(self._expanded(functions)), functions.labels)
        return Functions(products.rows + self._request.outline.bottom * functions.rows, functions.labels)

    def relaxed(self, residuals: Functions, gap: float) -> Functions:
        diagonal = self._hamiltonian.diagonal.ravel()
        return residuals.times(1 / (diagonal - diagonal.min() + gap)[np.array(self._products)[residuals.labels]])

    def _label_of(self, is_odd: tuple[int, int]) -> int:
        return int(self._hamiltonian.labels[is_odd])

    def waves(self, wavenumber: float) -> Functions:
        rows, labels, flipped = [], [], real_direction(self.box, self.mirrors) if self.omega_c else None
        for angle, is_odd in product(_DIRECTIONS, product((0, 1), repeat=2)):
            phases = wavenumber * np.cos(angle) * self._u, wavenumber * np.sin(angle) * self._v
            wave = np.prod([(np.sin if odd else np.cos)(own) for odd, own in zip(is_odd, phases, strict=True)], axis=0)
            if np.abs(wave).max() > 1e-9:
                images = 1 if angle in _DIRECTIONS[[0, -1]] else 2
                rows.append(wave * np.sqrt(images / 6) * (1j if flipped is not None and is_odd[flipped] else 1))
                labels.append(self._label_of((is_odd[0], is_odd[1])))
        return Functions(np.array(rows), np.array(labels))

    def packets(self, place: Floats, widths: Floats, shells: int, like: Ints) -> Functions:
        middle, parts = self.box.frame.from_plane(*place.tolist()), []
        for flips, bits in self._flips:
            u, v = (own * (-1) ** flip - at for own, flip, at in zip((self._u, self._v), flips, middle, strict=True))
            x, y = np.array(self.box.frame._replace(x=0, y=0).to_plane(u, v)) / widths[:, None]
            own = np.array([x**i * y**j for i in range(shells) for j in range(shells - i)]) * np.exp(-(x**2 + y**2) / 2)
            if self.omega_c:
                places = self.box.frame.to_plane(u + middle[0], v + middle[1])
                own = own * gauge_factor(
                    Box(self.box.frame.moved(*middle), (1.0, 1.0)), self.box, self.omega_c, *places
                )
                own = own if self.is_complex else np.concatenate([own, 1j * own])
            parts.append([own * _sign(label & bits) for label in range(len(self._products))])
        rows = np.sum(parts, axis=0) * np.sqrt(self.areas / (np.pi * widths.prod())) / len(self._flips)
        return self.at_nodes(
            self.from_nodes(Functions(np.concatenate(rows), np.arange(len(rows)).repeat(rows.shape[1])))
        )

    @cached_property
    def _kernel(self) -> Floats:
        """W at each difference of two cells: the interaction without the wavenumbers that the grid lacks."""
        from scipy import interpolate, special  # slow to import

        highest, steps = np.pi / self._spacings.max(), [np.arange(1 - own, own) for own in self._points]
        distances = np.hypot(self._spacings[0] * steps[0][:, None], self._spacings[1] * steps[1])
        samples = np.arange(0, distances.max() + np.pi / highest, np.pi / highest / _KERNEL_SAMPLES)
        k, weights = momentum_rule(highest, distances.max(), self.repulsion.screening)
        spline = interpolate.CubicSpline(samples, special.j0(np.outer(samples, k)) @ weights, bc_type="clamped")
        return np.asarray(self.repulsion.strength * spline(distances))

    @cached_property
    def _images(self) -> list[tuple[Ints, Ints]]:
        """For each symmetry, the cells of the whole grid to which it takes the nodes."""
        cells = [own.ravel() for own in np.meshgrid(*self._cells, indexing="ij")]
        u, v = ([own, count - 1 - own] for own, count in zip(cells, self._points, strict=True))
        return [(u[flip_u], v[flip_v]) for (flip_u, flip_v), _ in self._flips]

    def interaction(self, label: int, rows: Ints, columns: Ints) -> Floats:
        offsets = [u * self._kernel.shape[1] + v for u, v in self._images]
        total, starts = np.zeros((len(rows), len(columns))), offsets[0][rows, None] + self._kernel.size // 2
        for image, (_, bits) in zip(offsets, self._flips, strict=True):
            elements = self._kernel.take(starts - image[columns])
            (np.subtract if _sign(label & bits) < 0 else np.add)(total, elements, out=total)
        return total / len(self._flips)

    def potentials(self, densities: Numbers, label: int, of: Ints, at: Ints) -> Numbers:
        """For a few densities, a convolution by Fourier's transform costs less than to make the matrix."""
        from scipy import fft  # slow to import

        if len(densities) * self._kernel.size * _ELEMENTS_PER_CELL > len(of) * len(at) * len(self._flips):
            return super().potentials(densities, label, of, at)
        shape = [fft.next_fast_len(own) for own in self._kernel.shape]
        whole = np.zeros((len(densities), *self._points), dtype=densities.dtype)
        for (u, v), (_, bits) in zip(self._images, self._flips, strict=True):
            whole[:, u[of], v[of]] = _sign(label & bits) / len(self._flips) * densities
        u, v = (own[at] + count - 1 for own, count in zip(self._images[0], self._points, strict=True))
        potentials = fft.ifft2(fft.fft2(whole, shape) * fft.fft2(self._kernel, shape), overwrite_x=True)[:, u, v]
        return np.asarray(potentials if np.iscomplexobj(densities) else potentials.real)

    def folded(self, places: Floats) -> tuple[Floats, Floats]:
        own = np.array(self.box.frame.from_plane(*places.T))
        images = np.array([own * (-1.0) ** np.array(flips)[:, None] for flips, _ in self._flips])
        is_halved = [own[0] > 0 for own in self._cells]
        u, v = images[images[:, is_halved].sum(axis=1).argmax(axis=0), :, np.arange(len(places))].T
        return self.box.frame.to_plane(u, v)

    def is_made_up(self) -> Bools:
        return self._request.basin.is_made_up(self.box.frame, *self._axes).ravel()

    def _as_orbitals(self, functions: Functions, energies: Floats) -> PlaneOrbitals:
        return PlaneOrbitals(
            energies,
            functions.labels,
            self.unit,
            self.omega_c,
            self._expanded(functions) * self._hamiltonian.phases,
            self._hamiltonian.u.in_sines,
            self._hamiltonian.v.in_sines,
            np.array([*self.box.frame, *self.box.half_widths]),
            np.array(self.mirrors, dtype=float),
        )

    def _orbitals(self, functions: Functions, energies: Floats) -> PlaneOrbitals:
        in_sines = self._hamiltonian.u.in_sines @ self._expanded(functions) @ self._hamiltonian.v.in_sines.T
        order, mixture = standard_mixture(energies, functions.labels, in_sines, self.unit)
        return self._as_orbitals(functions.mixed(mixture.T, functions.labels[order]), energies[order])

    def roomier(self, occupied: Functions, tolerance: float, places: Floats) -> "PlaneSpace | None":
        of_walls, of_sines = own_errors(self._as_orbitals(occupied, np.zeros(len(occupied))), self.unit)
        box = widened(self.box, self.mirrors, of_walls > max(tolerance, 10 * of_sines.max()))
        mirrors, margin = self.mirrors, _AROUND_A_DOT / np.sqrt(self.unit)
        needed = np.array(box.frame.from_plane(*places.T))
        if (np.abs(needed) + margin / 2 > np.array(box.half_widths)[:, None]).any():
            edges = np.hstack([np.outer(box.half_widths, [-1, 1]), needed - margin, needed + margin])
            limits = np.column_stack([edges.min(axis=1), edges.max(axis=1)])
            mirrors = self._mirrors_within(Box.between(box.frame, limits, mirrors))
            box = Box.between(box.frame, limits, mirrors)
        # Further from the middle, the gauge winds an orbital faster.
        winding = abs(self.omega_c) * (_winding(box) - _winding(self.box)).clip(0)
        wavenumbers = self._wavenumbers * np.where(of_sines > tolerance, _FINER, 1) + winding
        if box == self.box and (_sines_for(box, wavenumbers, _wavenumber_of_smooth(self.unit)) <= self.sines).all():
            return None
        return PlaneSpace(self._request, box, mirrors, wavenumbers, self.unit, self.repulsion, self._is_exact)

    def holding(self, functions: PlaneOrbitals) -> "PlaneSpace":
        """One with room for these too. Their box is parallel to this space's, and they have no symmetry."""
        frame, theirs = self.box.frame, functions.box
        ends = np.outer(theirs.half_widths, [-1, 1]) + np.array(frame.from_plane(*theirs.frame[:2]))[:, None]
        edges = np.hstack([np.outer(self.box.half_widths, [-1, 1]), ends])
        limits = np.column_stack([edges.min(axis=1), edges.max(axis=1)])
        mirrors = self._mirrors_within(Box.between(frame, limits, self.mirrors))
        box, own = Box.between(frame, limits, mirrors), np.pi * functions.sines / (2 * np.array(theirs.half_widths))
        windings = [abs(self.omega_c) * (_winding(box) - _winding(each)).clip(0) for each in (self.box, theirs)]
        wavenumbers = np.maximum(self._wavenumbers + windings[0], own + windings[1])
        return PlaneSpace(self._request, box, mirrors, wavenumbers, self.unit, self.repulsion, self._is_exact)

    def _mirrors_within(self, box: Box) -> tuple[bool, bool]:
        """A mirror of one dot need not be one of its neighbours."""
        heights = self._request.heights(box.frame, *box.axes(2 * _sines_for(box, self._wavenumbers, 0.0)))
        heights = np.minimum(heights, self._request.ceiling / 30)
        u, v = (self.mirrors[side] and np.abs(heights - np.flip(heights, side)).max() for side in (0, 1))
        return bool(self.mirrors[0] and u < _MIRRORED * self.unit), bool(self.mirrors[1] and v < _MIRRORED * self.unit)


def _sign(bits: int) -> int:
    return 1 - 2 * (bits.bit_count() % 2)


def _winding(box: Box) -> Floats:
    """The largest vector potential along u and along v, at omega_c = 1."""
    return np.array([gauge_of(box), 1 - gauge_of(box)]) * box.half_widths[::-1]


def _wavenumber_of_smooth(unit: float) -> float:
    return float(10 * np.sqrt(unit))


def _sines_for(box: Box, wavenumbers: Floats, least: float) -> Ints:
    """Where there is no room for all, the higher wavenumber gives way first, but not below the `least`."""
    half_widths, highest = np.array(box.half_widths), wavenumbers.max()
    while True:
        sines = np.maximum(2 * np.ceil(np.minimum(wavenumbers, highest) * half_widths / np.pi - 1e-9), _FEWEST_SINES)
        if sines.prod() <= MOST_PRODUCTS or highest <= least:
            return np.asarray(sines, dtype=np.int64)
        highest /= 1.05
