"""Coupling vectors, and the variability of coordination measured from them."""

import numpy as np

from xbiomech.kernels.coordination import ellipses
from xbiomech.kernels.coordination.detrended import with_full_spread
from xbiomech.kernels.coordination.ellipses import Estimator
from xbiomech.kernels.series import MIN_CYCLES, NEGLIGIBLE, Array, complete_cycles, where_enough


def vectors(x: Array, y: Array) -> tuple[Array, Array, Array, Array]:
    """Return the unit vectors' x and y, the lengths, and which cycles are whole.

    A vector with no length, or from a cycle that is not whole, is (0, 0) with length 0.
    """
    complete = complete_cycles(x, y)
    dx, dy = np.diff(x), np.diff(y)
    length = np.hypot(dx, dy)
    size = np.maximum(np.abs(x).max(axis=2), np.abs(y).max(axis=2))[..., None]
    moves = complete[..., None] & (length > NEGLIGIBLE * size)
    unit_x, unit_y, length = (np.where(moves, v, 0.0) for v in (dx / length, dy / length, length))
    return unit_x, unit_y, length, complete


def coupling_vectors(x: Array, y: Array, each: bool = True) -> tuple[Array, ...]:
    """Return `each` vector's angle and length, then their means across cycles, and n."""
    unit_x, unit_y, length, complete = vectors(x, y)
    n = complete.sum(axis=1)
    sum_x, sum_y = unit_x.sum(axis=1), unit_y.sum(axis=1)
    directed = ((length > 0).sum(axis=1) >= MIN_CYCLES) & (np.hypot(sum_x, sum_y) > NEGLIGIBLE)
    mean_angle = np.where(directed, _degrees(sum_x, sum_y), np.nan)
    means = mean_angle, where_enough(length.sum(axis=1) / n[:, None], n), n
    if not each:
        return means
    angle = np.where(length > 0, _degrees(unit_x, unit_y), np.nan)
    return angle, np.where(complete[..., None], length, np.nan), *means


def _degrees(x: Array, y: Array) -> Array:
    # The second modulo folds the 360.0 that a tiny negative angle rounds to.
    angle: Array = np.degrees(np.arctan2(y, x)) % 360 % 360
    return angle


def ellipse_area(
    x: Array, y: Array, used: Array, coverage: float, estimator: Estimator = "classic"
) -> tuple[Array, Array]:
    """Return the area of the ellipse of (x, y) across cycles, and n."""
    spread = ellipses.scatter(x, y, used, estimator)
    return ellipses.area(spread, coverage), spread.n


def difference_ellipse(
    x: Array, y: Array, used: Array, coverage: float, estimator: Estimator = "classic"
) -> tuple[Array, Array]:
    """DEM: the area of the ellipse of (Δx, Δy)."""
    return ellipse_area(np.diff(x), np.diff(y), used, coverage, estimator)


def heiderscheit(x: Array, y: Array, used: Array) -> tuple[Array, Array]:
    """HCVM: √(2(1 − R)), in degrees."""
    unit_x, unit_y, length, complete = vectors(*with_full_spread(x, y, used))
    return np.degrees(np.sqrt(2 * (1 - _resultant(unit_x, unit_y, length, used)))), complete.sum(
        axis=1
    )


def tepavac(x: Array, y: Array, used: Array) -> tuple[Array, Array]:
    """TCVM: 1 − R·m, with m = 1 − SD/SDmax of the lengths relative to the longest."""
    unit_x, unit_y, length, complete = vectors(*with_full_spread(x, y, used))
    moves = length > 0
    count = moves.sum(axis=1)
    relative = length / length.max(axis=1, keepdims=True)
    deviations = (relative - (relative.sum(axis=1) / count)[:, None]) * moves
    sd = np.sqrt((deviations**2).sum(axis=1) / (count - 1))
    even = count + count % 2
    agreement = 1 - sd / (np.sqrt(even / (even - 1)) / 2)
    return 1 - _resultant(unit_x, unit_y, length, used) * agreement, complete.sum(axis=1)


def _resultant(unit_x: Array, unit_y: Array, length: Array, used: Array) -> Array:
    """R, the length of the mean unit vector."""
    count = (length > 0).sum(axis=1)
    resultant = np.hypot(unit_x.sum(axis=1), unit_y.sum(axis=1)) / count
    free = count - 1 - used[:, None] >= 1
    return where_enough(np.where(free, np.minimum(resultant, 1.0), np.nan), count)


def peak_correlation(a: Array, b: Array) -> Array:
    """Return the peak over all lags of Σ a(t) b(t + lag) / (‖a‖ ‖b‖), for (series, point)."""
    size = 2 * a.shape[1] - 1
    products = np.fft.irfft(np.fft.rfft(a, size).conj() * np.fft.rfft(b, size), size)
    peak = products.max(axis=1) / (np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1))
    bounded: Array = np.minimum(peak, 1.0)
    return bounded
