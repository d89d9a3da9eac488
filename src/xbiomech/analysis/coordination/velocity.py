"""Angular velocity of joints."""

from itertools import permutations

import numpy as np
import xarray as xr

from xbiomech.analysis.trends.time_base import per_cycle
from xbiomech.kernels.coordination import velocity as kernel
from xbiomech.model.apply import Input, Output, apply_kernel
from xbiomech.model.dims import AXES, SERIES
from xbiomech.model.errors import MisfitError, warn
from xbiomech.model.history import describe, like, record
from xbiomech.model.landmarks import SCALED
from xbiomech.model.messages import Advice
from xbiomech.model.processing import Processing, mark, processing_of
from xbiomech.model.validate import check_choice, validate
from xbiomech.model.vocabulary.units import UNSTATED, units_of

SEQUENCES = tuple("".join(order) for order in permutations(AXES))


def angular_velocity(da: xr.DataArray, *, sequence: str = "xyz") -> xr.DataArray:
    """Turn Cardan angles into angular velocity in the proximal segment's frame.

    Axes flipped in the `sign` coord are unflipped for the calculation and flipped back after it. A
    series without all of the axes x, y and z gets the plain derivative; the coord `cardan` says
    which was used. Data that are a velocity already are returned as they are. These are the
    velocities of Stock, Furlong et al. (2018); [Variability](analysis/variability.md) gives the
    formula.

    Args:
        da: Angles, as cycles or against `time`. Without `units` they are taken to be degrees.
        sequence: The order of the three rotations, each about the axis as it then lies.

    Returns:
        Velocities on the same dims, in degree/s, or degree/percent for cycles with no
        `cycle_duration`. Cycles that `to_cycles` scaled to a fixed toe-off are in degree/s too, by
        the true times of stance and swing.

    Examples:
        >>> xb.synthetic.study(participants=1).biomech.angular_velocity().units
        'degree/s'
    """
    continuous = "time" in getattr(da, "dims", ()) and "cycle" not in da.dims
    core = ("time",) if continuous else SERIES
    da = validate(da, "angular_velocity", core)
    check_choice("sequence", sequence, SEQUENCES)
    if units_of(da).endswith(("/s", "/percent")):
        return record(like(da, da), da, "angular_velocity", sequence=sequence)
    angles = _in_degrees(da)
    pace = None if continuous else _pace(da)
    clock = "cycle_duration" if pace is None else "unwarped_duration"
    timed = continuous or clock in da.coords
    position = da[core[-1]].values / (100 if timed and not continuous else 1)
    duration: Input = (xr.DataArray(1.0), ())
    if not continuous:
        source = da if timed else da.assign_coords(cycle_duration=1.0)
        duration = (per_cycle(source, clock), ("cycle",))

    axes = [str(label).lower() for label in da["axis"].values] if "axis" in da.dims else []
    if sorted(axes) == list(AXES):
        if Processing.OFFSET_REMOVED in processing_of(da):
            warn(
                "3D angular velocity depends on the angles' level, which an earlier step removed.",
                code="velocity_without_level",
            )
        sign = da["sign"].variable.fillna(1) if "sign" in da.coords else xr.Variable((), 1)
        result = apply_kernel(
            kernel.cardan_velocity,
            [
                (angles, ("axis", *core)),
                _same_for_all_axes(duration),
                (xr.DataArray(sign.set_dims({**sign.sizes, "axis": 3})), ("axis",)),
            ],
            {"velocity": Output(("axis", *core)), "cardan": Output(dtype=bool)},
            position=position,
            order=tuple(axes.index(axis) for axis in sequence),
            parity=1 if sequence in "xyzxy" else -1,
        )
        long_name, cardan = "Angular velocity", result["cardan"].variable
    else:
        inputs = [(angles, core), duration]
        result = apply_kernel(
            kernel.derivative, inputs, {"velocity": Output(core)}, position=position
        )
        long_name, cardan = "Angular velocity (plain derivative)", xr.Variable((), False)
    cardan.attrs = {"long_name": "From all three axes, not the plain derivative", "units": "1"}
    velocity = result["velocity"].transpose(*da.dims).rename(da.name).assign_coords(cardan=cardan)
    if sorted(axes) != list(AXES):
        velocity = mark(velocity, Processing.PLAIN_DERIVATIVE)
    if pace is not None:
        velocity = velocity.copy(deep=False, data=(velocity.variable / pace).data)
    velocity = describe(velocity, long_name, "degree/s" if timed else "degree/percent")
    return record(velocity, da, "angular_velocity", sequence=sequence)


def _pace(da: xr.DataArray) -> xr.Variable | None:
    """Give the true phase that passes per unit of phase, if stance and swing were scaled apart.

    `register` leaves the same coords, but its warps cannot be rebuilt from them.
    """
    needed = {"toe_off", "unwarped_toe_off", "unwarped_duration"}
    if (
        not needed <= {*da.coords}
        or SCALED not in da["toe_off"].attrs
        or "cycle_duration" in da.coords
    ):
        return None
    phase, fixed, true = (da[name].variable for name in ("phase", "toe_off", "unwarped_toe_off"))
    stance = (phase / fixed).where(phase < fixed, (100 - phase) / (100 - fixed))
    unwarped = xr.DataArray(phase + stance * (true - fixed), {"phase": phase})
    return unwarped.differentiate("phase").variable


def _in_degrees(da: xr.DataArray) -> xr.DataArray:
    units = units_of(da)
    if units == "radian":
        return da.copy(deep=False, data=da.data.astype(float) * (180 / np.pi))
    if units not in ("degree", UNSTATED) or "scale" in da.coords:
        found = "rescaled data" if "scale" in da.coords else repr(units)
        raise MisfitError(
            "Angular velocity needs angles in degree or radian, found {found}. {remedy}",
            code="wrong_units",
            found=found,
            remedy=Advice("Start from the angles, or correct attrs['units']."),
        )
    return da


def _same_for_all_axes(duration: Input) -> Input:
    values, core = duration
    return (values.max("axis"), core) if "axis" in values.dims else duration
