"""The recruitment curve: Mmax and Hmax as measured, and a smooth curve through each wave's sizes.

M is a logistic curve. H is a rising logistic curve times a falling one, as the motor volley cancels more
and more of the reflex. Both are fitted by a narrowing grid, which needs no start and cannot diverge.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from faradic_core import Array

Values = Sequence[float] | Array
_Shape = Callable[[Array, Array], Array]

_LEAST_REFLEX = 0.02  # of Mmax
_LARGEST_TAIL = 0.35  # of the M-wave that it follows
_ABOVE_TAIL = 1.5
_PLATEAU = 0.95  # of Mmax
_PLATEAU_FROM = 0.93  # of the highest current


def _logistic(x: Array, middle: Array, log_width: Array) -> Array:
    rise: Array = 0.5 + 0.5 * np.tanh((x - middle) / np.exp(log_width) / 2)
    return rise


def _sigmoid(x: Array, p: Array) -> Array:
    return _logistic(x, p[0], p[1])


def _hill(x: Array, p: Array) -> Array:
    hill: Array = _logistic(x, p[0], p[1]) * (1 - _logistic(x, p[0] + p[2], p[3]))
    return hill


# In shares of the range of currents.
_LOG_WIDTHS = (-4.2, -1.2)
_SIGMOID_BOUNDS = ((-0.2, 1.3), _LOG_WIDTHS)
_HILL_BOUNDS = ((-0.2, 1.2), _LOG_WIDTHS, (0.0, 1.6), _LOG_WIDTHS)


@dataclass(frozen=True, eq=False)
class _Curve:
    shape: _Shape
    parameters: Array
    floor: float
    height: float
    start_ma: float
    range_ma: float

    def at(self, ma: Array) -> Array:
        return self.floor + self.height * self.shape((ma - self.start_ma) / self.range_ma, self.parameters)


@dataclass(frozen=True, eq=False)
class Recruitment:
    """`m_max_mv` and `h_max_mv` are the largest mean at one current. Without a reflex, Hmax is 0."""

    currents_ma: Array  # each once, rising
    h_means_mv: Array
    m_max_mv: float
    h_max_mv: float
    h_max_ma: float | None
    m_saturated: bool
    _m: _Curve
    _h: _Curve

    @property
    def ratio(self) -> float:
        return self.h_max_mv / self.m_max_mv if self.m_max_mv else 0.0

    def m_at(self, ma: float) -> float:
        return float(self._m.at(np.asarray(ma)))

    def h_at(self, ma: float) -> float:
        return float(self._h.at(np.asarray(ma)))

    def curves(self, points: int = 200) -> tuple[Array, Array, Array]:
        """Currents across those that were tried, and the fitted M and H at each."""
        currents_ma = np.linspace(self.currents_ma[0], self.currents_ma[-1], points)
        return currents_ma, self._m.at(currents_ma), self._h.at(currents_ma)

    def rising_ma(self, h_mv: float) -> float | None:
        """The current at which the fitted reflex rises through `h_mv`. Never beyond those that were tried."""
        currents_ma, _, fitted = self.curves(1000)
        if not self.h_max_mv or not fitted[0] <= h_mv <= fitted.max():
            return None
        rising = slice(int(fitted.argmax()) + 1)
        return float(np.interp(h_mv, fitted[rising], currents_ma[rising]))


def fit(intensities_ma: Values, m_mv: Values, h_mv: Values, tails: Values | None = None) -> Recruitment:
    """One value of each for every stimulus, in any order. ValueError if no stimulus has all three.

    `tails` is true for each stimulus whose H window, by its shape, holds only the M-wave's tail.
    """
    points = np.array([intensities_ma, m_mv, h_mv, np.zeros(len(h_mv)) if tails is None else tails], float)
    points = points[:, np.isfinite(points).all(axis=0)]
    if not points.size:
        raise ValueError("a recruitment curve needs at least one stimulus")
    currents_ma, group, counts = np.unique(points[0], return_inverse=True, return_counts=True)
    m, h, waves = (np.bincount(group, sizes) / counts for sizes in (points[1], points[2], 1 - points[3]))
    waves_mv = np.bincount(group, points[2] * (1 - points[3])) / np.maximum(waves * counts, 1)
    reflex = _reflexes(m, h) & (waves >= 0.5)
    reflex_mv = np.where(reflex, waves_mv, 0.0)
    best = int(reflex_mv.argmax())
    # A tail larger than the reflex would draw the curve's peak to itself.
    h_fitted = np.where(reflex, reflex_mv, np.where(h < reflex_mv[best] / 2, h, h.min()))
    plateau = (m >= _PLATEAU * m.max()) & (currents_ma <= _PLATEAU_FROM * currents_ma[-1])
    m_is_real = m.max() > max(h.max(), 3 * m.min())
    return Recruitment(
        currents_ma,
        h,
        m_max_mv=float(m.max()),
        h_max_mv=float(reflex_mv[best]),
        h_max_ma=float(currents_ma[best]) if reflex.any() else None,
        m_saturated=bool(m_is_real and plateau.any()),
        _m=_fit_curve(_sigmoid, _SIGMOID_BOUNDS, currents_ma, m, counts),
        _h=_fit_curve(_hill, _HILL_BOUNDS, currents_ma, h_fitted, counts),
    )


def _reflexes(m_mv: Array, h_mv: Array) -> Array:
    """Which of these H sizes can be a reflex.

    A full M-wave cancels the reflex, so what the H window holds then is the M-wave's tail (or an F-wave).
    A tail grows with its M-wave, and a reflex has to stand clear of that share.
    """
    full = m_mv >= 0.9 * m_mv.max()
    share = float(h_mv[full].sum() / m_mv[full].sum()) if m_mv.max() > 0 else 0.0
    above_tail = ~full & (h_mv > _ABOVE_TAIL * share * m_mv) if share < _LARGEST_TAIL else True
    found: Array = above_tail & (h_mv > _LEAST_REFLEX * m_mv.max())
    return found


def _fit_curve(
    shape: _Shape, bounds: Sequence[tuple[float, float]], currents_ma: Array, sizes: Array, counts: Array
) -> _Curve:
    start_ma, range_ma = float(currents_ma[0]), float(np.ptp(currents_ma)) or 1.0
    x = (currents_ma - start_ma) / range_ma
    # The lowest size is the noise only if the curve reaches down to it.
    floor = float(sizes.min()) if sizes.min() < 0.2 * sizes.max() else 0.0
    y = (sizes - floor) / (float(sizes.max()) - floor or 1.0)
    low, high = np.array(bounds).T
    best, reach = (low + high) / 2, (high - low) / 2
    coarse, fine = (
        np.array(list(itertools.product(np.linspace(-1, 1, n), repeat=len(bounds)))) for n in (7, 3)
    )
    for turn in range(60):
        trials = np.clip(best + reach * (fine if turn else coarse), low, high)
        curves = shape(x, trials.T[:, :, None])
        heights = np.clip((curves * y) @ counts / (curves**2 @ counts + 1e-12), 0, 2)
        misfit = (heights[:, None] * curves - y) ** 2 @ counts
        # Where few points leave a choice, take the gentle curve that claims no more than was seen.
        misfit += 2e-3 * (heights - 1) ** 2 + 2e-4 * ((trials[:, 1::2] + 2.7) ** 2).sum(axis=1)
        winner = int(misfit.argmin())
        reach = reach * (0.25 if not turn else 0.6 if np.array_equal(trials[winner], best) else 1.0)
        best = trials[winner]
    height = float(heights[winner]) * (float(sizes.max()) - floor)
    return _Curve(shape, best, floor, height, start_ma, range_ma)
