"""Nested adaptive quadrature against independent normals, split where the integrand has kinks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from mfhybrid.numerics.arrays import Array, Integers
from mfhybrid.numerics.quadrature.normal import density
from mfhybrid.numerics.tolerances import TINY

_INSET = 1e-8  # from a panel's end, so that a jump there is seen from inside
_SUMMED = 1e-14  # relative; what adding up a panel loses
_LEAST_PANEL = 1e-7  # a few insets wide; a kink inside it cannot show
_NUDGE = 4e-11  # less than half of a closed bracket
_BRACKETED = 1e-10  # a hundredth of the inset
Function = Callable[[Array], Array]
"""From points (a row for each dimension) to values (a row for each output)."""

_ORDER = 12
_NODES, _WEIGHTS = leggauss(_ORDER)
_PROBES = np.concatenate([[-1 + _INSET], _NODES[1::2], [1 - _INSET]])
# The last Legendre coefficients of a panel's values show how far the rule is from converged.
_SPECTRUM = legvander(_NODES, _ORDER - 1) * _WEIGHTS[:, None] * (np.arange(_ORDER) + 0.5)
_AT_ENDS = _SPECTRUM @ legvander([-1.0, 1.0], _ORDER - 1).T
_EDGES = np.array([-9.5, -5.5, -2.5, 0.0, 2.5, 5.5, 9.5])
_BATCH = 2**16
_MAX_ROUNDS = 40
_MAX_PANELS = 128  # of one line, being halved at once
_OFF_CENTRE = 0.0371  # where the dimensions further in are held; at 0 a switch may vanish all along


@dataclass
class Cubature:
    """E f(Z) for Z standard normal in `dimensions`, one dimension inside the other.

    Panels are cut where any row of `switches` changes sign (with the dimensions further in held
    still), then halved until their Gauss-Legendre sums are good to `tolerance`, or until `budget`
    points are spent.
    """

    integrand: Function
    switches: Function | None
    dimensions: int
    budget: int
    points: int = 0

    def integrate(self, tolerance: float) -> tuple[Array, float, float]:
        """Each output's integral, an error estimate for their sum, and E |sum|."""
        nodes = np.random.default_rng(0).standard_normal((self.dimensions, 512)) * 1.6
        weights = np.prod(density(nodes) / density(nodes / 1.6) * 1.6, axis=0)
        rough = float(np.abs(self.integrand(nodes).sum(axis=0)) @ weights) / 512
        for _ in range(2):
            total = self._lines(np.zeros((0, 1)), np.array([tolerance * rough + TINY]))[:, 0]
            if not total[-2] < 0.2 * rough:
                break
            rough = total[-2]
        return total[:-2], float(total[-1]), float(total[-2])

    def _values(self, points: Array, tolerance: Array) -> Array:
        """Outputs, |their sum| and an error, integrated over the dimensions not yet fixed."""
        if len(points) < self.dimensions:
            size = _BATCH // (8 * _ORDER)
            starts = range(0, points.shape[1], size)
            parts = [self._lines(points[:, i : i + size], tolerance[i : i + size]) for i in starts]
            return np.concatenate(parts, axis=1)
        self.points += points.shape[1]
        values = self.integrand(points)
        return np.vstack([values, np.abs(values.sum(axis=0)), np.zeros(points.shape[1])])

    def _lines(self, fixed: Array, tolerance: Array) -> Array:
        """The integral over the next dimension, for each column of `fixed` coordinates."""
        count = fixed.shape[1]
        line: Integers = np.repeat(np.arange(count), len(_EDGES) - 1)
        line, left, right = self._cut(
            fixed, line, np.tile(_EDGES[:-1], count), np.tile(_EDGES[1:], count)
        )
        total: Array | float = 0.0
        for round_ in range(_MAX_ROUNDS):
            half = (right - left) / 2
            inset = np.minimum(_INSET, half / 4)
            z = np.column_stack(
                [left + inset, (left + half)[:, None] + half[:, None] * _NODES, right - inset]
            )
            weight = density(z)
            inner = (tolerance[line, None] / (20 * weight)).ravel()
            values = self._values(_points(fixed, line, z), inner).reshape(-1, *z.shape) * weight
            sums = values[..., 1:-1] @ _WEIGHTS * half
            error = _error(values[:-2].sum(axis=0)) * half
            again = (error > tolerance[line] / 8) & (error > sums[-1] + _SUMMED * sums[-2])
            crowded = np.bincount(line[again], minlength=count) > _MAX_PANELS
            again &= ~crowded[line]
            if round_ == _MAX_ROUNDS - 1 or self.points > self.budget:
                again[:] = False
            sums[-1] += error
            if round_ == 0:
                # What lies beyond the edges is taken to be their height, for one deviation.
                heights = values[-2, left == _EDGES[0], 0], values[-2, right == _EDGES[-1], -1]
                lines = line[left == _EDGES[0]], line[right == _EDGES[-1]]
                total = np.zeros((len(sums), count))
                total[-1] = np.bincount(np.concatenate(lines), np.concatenate(heights), count)
            done = ~again
            total = total + np.array([np.bincount(line[done], row[done], count) for row in sums])
            if done.all():
                break
            middle = (left + half)[again]
            left, right = (
                np.concatenate([left[again], middle]),
                np.concatenate([middle, right[again]]),
            )
            line, left, right = self._cut(fixed, np.tile(line[again], 2), left, right)
        return np.asarray(total)

    def _cut(
        self, fixed: Array, line: Integers, left: Array, right: Array
    ) -> tuple[Integers, Array, Array]:
        """Split panels until no switch changes sign inside any of them."""
        if self.switches is None:
            return line, left, right
        finished, cuts = [], np.zeros(fixed.shape[1], dtype=int)
        for _ in range(_MAX_ROUNDS):
            z = (left + right)[:, None] / 2 + (right - left)[:, None] / 2 * _PROBES
            signs = self._switches(fixed, line, z)
            changes = (signs[..., 1:] > 0) != (signs[..., :-1] > 0)
            split = changes.any(axis=(0, 2)) & (right - left > _LEAST_PANEL)
            # A switch that is zero up to rounding changes sign without end: give its line up.
            cuts += np.bincount(line[split], minlength=len(cuts))
            split &= cuts[line] <= 4 * len(signs) + 4
            finished.append((line[~split], left[~split], right[~split]))
            line, left, right = line[split], left[split], right[split]
            if not len(line):
                break
            # The middle one of a panel's sign changes, so that many kinks need few rounds.
            flat = changes[:, split].transpose(1, 2, 0).reshape(len(line), -1).cumsum(axis=1)
            gap, which = np.divmod((2 * flat >= flat[:, -1:]).argmax(axis=1), len(signs))
            panel = np.flatnonzero(split)
            ends = z[panel, gap], z[panel, gap + 1]
            values = signs[which, panel, gap], signs[which, panel, gap + 1]
            root = self._roots(fixed, line, which, *ends, *values)
            line, left, right = np.tile(line, 2), np.append(left, root), np.append(root, right)
        lines, lefts, rights = zip(*finished, (line, left, right), strict=True)
        return np.concatenate(lines), np.concatenate(lefts), np.concatenate(rights)

    def _switches(self, fixed: Array, line: Integers, z: Array) -> Array:
        assert self.switches is not None
        points = _points(fixed, line, z, self.dimensions)
        return self.switches(points).reshape(-1, *z.shape)

    def _roots(
        self,
        fixed: Array,
        line: Integers,
        which: Integers,
        a: Array,
        b: Array,
        fa: Array,
        fb: Array,
    ) -> Array:
        """Where switch `which` changes sign in [a, b]: Illinois steps, with bisection if slow."""
        root, active = b.copy(), np.arange(len(a))
        for step in range(80):
            with np.errstate(all="ignore"):
                x = b - fb * (b - a) / (fb - fa)
            secant = ((x - a) * (x - b) < 0) & (step < 8 or step % 2 == 0)
            x = np.where(secant, x, (a + b) / 2)
            # Stepping just past the estimate closes the bracket once the estimate has converged.
            x = np.where(np.abs(x - b) < _NUDGE, b + np.copysign(_NUDGE, a - b), x)
            x = np.where((fb == 0) & (step < 3), b + np.copysign(_NUDGE, a - b), x)
            fx = self._switches(fixed, line[active], x[:, None])[
                which[active], np.arange(len(x)), 0
            ]
            crossed = (fx > 0) != (fb > 0)
            a, fa, b, fb = np.where(crossed, b, a), np.where(crossed, fb, fa / 2), x, fx
            root[active] = b
            going = np.abs(b - a) > _BRACKETED
            if not going.any():
                break
            active, a, b, fa, fb = active[going], a[going], b[going], fa[going], fb[going]
        return root


def _points(fixed: Array, line: Integers, z: Array, rows: int = 0) -> Array:
    """Each panel's fixed coordinates beside its nodes `z`, and fixed ones up to `rows`."""
    points = np.full((max(rows, len(fixed) + 1), *z.shape), _OFF_CENTRE)
    points[: len(fixed)] = fixed[:, line, None]
    points[len(fixed)] = z
    return points.reshape(len(points), -1)


def _error(values: Array) -> Array:
    """Error of the rule on [-1, 1]: the last coefficients, carried on at their rate of decay.

    `values` has the panel's two ends around its nodes, to show what lies outside the outer nodes.
    """
    spectrum = np.abs(values[:, 1:-1] @ _SPECTRUM[:, -6:])
    ends = values[:, 1:-1] @ _AT_ENDS
    unseen = np.abs(ends - values[:, [0, -1]]).sum(axis=1) * (1 + _NODES[0])
    early, late = spectrum[:, 0] + spectrum[:, 1], spectrum[:, 4] + spectrum[:, 5]
    return np.asarray(late * np.clip(late / (early + TINY), 0.02, 1.0) + unseen)
