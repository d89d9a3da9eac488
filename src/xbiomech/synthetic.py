"""Seeded data with a known truth, for trying the methods and for testing them."""

import numpy as np
import xarray as xr

from xbiomech.kernels.series import Array
from xbiomech.model.dims import phase_grid
from xbiomech.model.errors import UsageError
from xbiomech.model.history import record
from xbiomech.model.validate import check_count
from xbiomech.model.vocabulary.sides import SIDES

__all__ = ["pendula", "study"]

_JOINTS = ("hip", "knee", "ankle")
_CONDITIONS = ("flat", "curved")
_DRIFT = 0.25
_SPIKE = 15.0
_DIFFERENCE = 12.0


def study(
    participants: int = 10, *, cycles: int = 30, points: int = 101, seed: int = 0
) -> xr.DataArray:
    """Make gait cycles of hip, knee and ankle angles, for two conditions and both sides.

    Each participant has their own curves, plus smooth noise of SD 1° and FWHM 20% per cycle.
    Three things are planted:

    - **Outliers.** About one series in four has a cycle with a 15° spike, marked in the coord
      `planted_outlier`.
    - **Drift.** Every third participant's knee, from the first, drifts by
      `planted_drift` · sin(2π · phase/100) degree/s: up early in the cycle and down late in it.
    - **A difference.** On `curved`, knee and ankle are up to 12° higher between 74% and 98% of
      the cycle, most at 86%. The sides do not differ, nor do the two labels of `group`.

    Args:
        participants: How many. A participant's data do not depend on this number.
        cycles: The most cycles in a series. Each has from three quarters of this up.
        points: Points per cycle.
        seed: Seeds the random numbers.

    Returns:
        Degrees on `participant, condition, side, joint, cycle, phase`, with the coords `group`,
        `cycle_start` and `cycle_duration` (s), `planted_outlier` and `planted_drift`.

    Examples:
        >>> xb.synthetic.study().dims
        ('participant', 'condition', 'side', 'joint', 'cycle', 'phase')
    """
    check_count("participants", participants, 1)
    check_count("cycles", cycles, 1)
    check_count("points", points, 2)
    check_count("seed", seed)
    phase = phase_grid(points)
    people = [_participant(seed, index, cycles, phase.values) for index in range(participants)]
    values, start, duration, outlier, drift = (np.stack(part) for part in zip(*people, strict=True))
    limb = ("participant", "condition", "side")
    digits = max(2, len(str(participants)))
    result = xr.DataArray(
        values,
        dims=(*limb, "joint", "cycle", "phase"),
        coords={
            "participant": [f"P{number:0{digits}}" for number in range(1, participants + 1)],
            "condition": list(_CONDITIONS),
            "side": list(SIDES),
            "joint": list(_JOINTS),
            "cycle": np.arange(1, cycles + 1),
            "phase": phase,
            "group": ("participant", np.resize(["control", "patient"], participants)),
            "cycle_start": ((*limb, "cycle"), start, {"units": "s"}),
            "cycle_duration": ((*limb, "cycle"), duration, {"units": "s"}),
            "planted_outlier": ((*limb, "joint", "cycle"), outlier),
            "planted_drift": (("participant", "joint"), drift, {"units": "degree/s"}),
        },
        name="angle",
        attrs={"units": "degree", "long_name": "Joint angle (synthetic)"},
    )
    options = {"participants": participants, "cycles": cycles, "points": points, "seed": seed}
    return record(result, None, "synthetic.study", **options)


def pendula(
    *, cycles: int = 20, points: int = 1000, noise: float = 0.25, seed: int = 0
) -> xr.DataArray:
    """Repeat the swing of two pendula with white noise, after Stock et al. (2018).

    As in that paper (Gait Posture 65:51), the true variability is the same everywhere, while the
    coupling vectors run from nearly 0° to about 6° long (at 1000 points). The pendula are the
    joints `first` and `second`.

    Args:
        cycles: Repetitions.
        points: Points per repetition, which holds eight swings.
        noise: The SD of the noise, in degrees.
        seed: Seeds the random numbers.

    Returns:
        Degrees on `joint, cycle, phase`.

    Examples:
        >>> area = xb.synthetic.pendula().biomech.variability("first", "second")
        >>> bool(abs(area.mean() - 2.23) < 0.1)
        True
    """
    check_count("cycles", cycles, 1)
    check_count("points", points, 2)
    check_count("seed", seed)
    if not noise >= 0:
        raise UsageError(
            f"Expected noise to be an SD of 0 or more, found {noise!r}.", code="bad_amount"
        )
    phase = phase_grid(points)
    swing = 2 * np.pi * 8 * phase.values / 100
    angles = np.stack([90 * np.cos(swing), 78 * np.cos(swing + 0.03)])[:, None]
    result = xr.DataArray(
        angles + np.random.default_rng(seed).normal(0, noise, (2, cycles, points)),
        dims=("joint", "cycle", "phase"),
        coords={"joint": ["first", "second"], "cycle": np.arange(1, cycles + 1), "phase": phase},
        name="angle",
        attrs={"units": "degree", "long_name": "Pendulum angle (synthetic)"},
    )
    options = {"cycles": cycles, "points": points, "noise": noise, "seed": seed}
    return record(result, None, "synthetic.pendula", **options)


def _participant(seed: int, index: int, cycles: int, phase: Array) -> tuple[Array, ...]:
    rng = np.random.default_rng([seed, index])
    limbs = (len(_CONDITIONS), len(SIDES))
    counts = rng.integers(np.ceil(0.75 * cycles), cycles + 1, limbs)
    duration = rng.normal(rng.uniform(1.0, 1.2), 0.02, (*limbs, cycles))
    duration[np.arange(cycles) >= counts[..., None]] = np.nan
    start = rng.uniform(0, 1, (*limbs, 1)) + duration.cumsum(axis=-1) - duration

    own = _gait(phase) * rng.normal(1, 0.08, (3, 1)) + rng.normal(0, 3, (3, 1))
    own += 1.5 * _smooth_noise(rng, (3,), phase)
    values = own[:, None] + _smooth_noise(rng, (*limbs, 3, cycles), phase)
    values[1, :, 1:] += _DIFFERENCE * np.cos(np.pi / 2 * np.clip((phase - 86) / 12, -1, 1)) ** 2

    drift = np.array([0, _DRIFT * (index % 3 == 0), 0])
    time = start[..., None] + duration[..., None] * phase / 100
    time -= np.nanmean(time, axis=-2, keepdims=True)
    values += drift[:, None, None] * np.sin(2 * np.pi * phase / 100) * time[:, :, None]

    chosen = rng.integers(0, counts[..., None], (*limbs, 3))[..., None] == np.arange(cycles)
    outlier = chosen & (rng.random((*limbs, 3, 1)) < 0.25)
    values[outlier] += _SPIKE * _bump(phase, rng.uniform(10, 90, (outlier.sum(), 1)), 3)
    return values, start, duration, outlier, drift


def _gait(phase: Array) -> Array:
    hip = 10 + 22 * np.cos(2 * np.pi * (phase + 3) / 100) + 5 * _bump(phase, 82, 9)
    knee = 4 + 14 * _bump(phase, 15, 8) + 56 * _bump(phase, 72, 11)
    ankle = 12 * _bump(phase, 44, 13) - 6 * _bump(phase, 7, 4) - 22 * _bump(phase, 64, 6)
    return np.stack([hip, knee, ankle])


def _bump(phase: Array, centre: Array | float, width: float) -> Array:
    bump: Array = np.exp(-(((phase - centre) / width) ** 2) / 2)
    return bump


def _smooth_noise(rng: np.random.Generator, shape: tuple[int, ...], phase: Array) -> Array:
    basis = _bump(phase, np.arange(-32, 133, 4)[:, None], 20 / np.sqrt(8 * np.log(2)))
    noise: Array = rng.standard_normal((*shape, len(basis))) @ basis
    noise /= np.linalg.norm(basis, axis=0)
    return noise
