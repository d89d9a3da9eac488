"""The joint moments and powers that a file holds beside its angles."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from xbiomech.model.combine import combine
from xbiomech.model.dims import signal_dims
from xbiomech.model.errors import UsageError, warn
from xbiomech.model.exclusions import RejectionReason, describe_code
from xbiomech.model.history import describe
from xbiomech.model.messages import Level
from xbiomech.model.processing import Processing, processing_of
from xbiomech.model.vocabulary.units import units_of
from xbiomech.prepare.timetable import with_rejection
from xbiomech.readers.common.names import model_output, signal_labels
from xbiomech.study.spec.preparation import Signals

KINDS = ("moment", "power")
# No walker's ankle bears under 10 N m, and none bears 10 N m for each kilogram.
_PER_KILOGRAM = 10_000
# Shares of a stride, and of a stance, in which a walker's or a runner's foot bears load.
_BEARS = {"stride": (0.05, 0.5), "stance": (0.1, 0.85)}
# A loaded ankle's mean moment is over this multiple of its usual size in swing, and over this
# share of the trial's greatest.
_OVER_SWING, _OF_GREATEST = 3, 0.08


def is_kind(quantity: str, kind: str) -> bool:
    """Tell whether a file's word for a quantity, such as "Moments" or "pow", names this kind."""
    return quantity.lower().startswith(kind[:3])


def kinetics_of(signals: Mapping[str, xr.DataArray], kind: str) -> xr.DataArray | None:
    """Combine the channels of one kind on `side, joint, axis, time`, if there are any."""
    found = {}
    for name, signal in signals.items():
        labels = signal_labels(name.rpartition(":")[2])
        if "side" in labels and is_kind(labels.get("quantity", ""), kind):
            own = signal if "axis" in signal.dims else signal.expand_dims("axis")
            axes = own["axis"].values if "axis" in own.coords else [labels.get("axis", "x")]
            for i, axis in enumerate(axes):
                found[labels["side"], labels["joint"], str(axis)] = own.isel(axis=i, drop=True)
    if not found:
        return None
    kinetics = combine(found, ("side", "joint", "axis")).rename(kind)
    units = units_of(kinetics)
    if units in ("N mm", "W") and _are_per_kilogram(signals):
        units += "/kg"
    return describe(kinetics, f"Joint {kind}", units)


def _are_per_kilogram(signals: Mapping[str, xr.DataArray]) -> bool:
    """Plug-in Gait divides by the body's mass, and a C3D file's units do not say so."""
    ankles = [s for name, s in signals.items() if model_output(name) and "AnkleMoment" in name]
    return bool(ankles) and all(
        units_of(ankle) == "N mm" and not abs(ankle).max() > _PER_KILOGRAM for ankle in ankles
    )


def kinetics_for(
    signals: Mapping[str, xr.DataArray], settings: Signals
) -> tuple[xr.DataArray, Signals]:
    """Give what `signals.kinetics` asks for, with the settings that apply to it."""
    if (found := kinetics_of(signals, str(settings.kinetics))) is None:
        raise _absent(settings)
    changes: dict[str, object] = {"units": None}
    filled = (found.fillna(0) != 0).any(["side", "joint", "time"]).values
    if settings.kinetics == "power" and filled.sum() == 1:
        # Plug-in Gait stores the whole power as z, and zeros as x and y.
        found = found.isel(axis=int(filled.argmax()), drop=True)
        select = {dim: labels for dim, labels in settings.select.items() if dim != "axis"}
        changes |= {"select": select, "axes": {}, "flip": []}
    return found, settings.model_copy(update=changes)


def quantity_for(cycles: xr.DataArray, settings: Signals) -> Signals:
    """Select what `signals.kinetics` asks for, among the quantities of a table of cycles."""
    if settings.kinetics is None:
        return settings
    for quantity in map(str, cycles["quantity"].values) if "quantity" in cycles.dims else ():
        if is_kind(quantity, settings.kinetics):
            select = settings.select | {"quantity": quantity}
            return settings.model_copy(update={"select": select, "units": None})
    raise _absent(settings)


def _absent(settings: Signals) -> UsageError:
    return UsageError(
        "it holds no joint {kind}, which signals.kinetics asks for.",
        code="kinetics_absent",
        kind=settings.kinetics,
    )


def without_unloaded(
    cycles: xr.DataArray, signals: Mapping[str, xr.DataArray], span: str
) -> xr.DataArray:
    """Exclude the cycles for which no plate gave a force, as the ankle's moment shows.

    A model gives moments in those steps too, from the weight and inertia of the leg alone.
    """
    moments = kinetics_of(signals, "moment")
    is_gait = Processing.PEAKS not in processing_of(cycles)
    if moments is None or "ankle" not in moments["joint"].values or not is_gait:
        warn(
            "Its kinetics are right only where a foot was on a force plate, which was not checked: "
            "that takes strides, and the ankle's moment.",
            code="kinetics_unchecked",
        )
        return cycles
    is_off = ~_is_loaded(cycles, moments.sel(joint="ankle"), span)
    is_sound = cycles["cycle_start"].variable.notnull() & (cycles["doubt"].variable == 0)
    if count := int((is_off & is_sound).sum()):
        warn(
            "{count} cycles were excluded: by the ankle's moment, the foot was {reason}.",
            code="kinetics_off_plates",
            level=Level.RESULT,
            count=count,
            reason=describe_code(RejectionReason.NO_PLATE),
        )
    ends_in_gap = cycles.variable.isel(phase=-1).isnull().all(signal_dims(cycles))
    if span == "stride" and (ends_in_gap & is_sound & ~is_off).any():
        warn(
            "Strides on a plate end in a gap, as Plug-in Gait leaves one for a step off the "
            'plates. cycles.span = "stance" keeps them.',
            code="kinetics_end_in_gap",
            level=Level.RESULT,
        )
    doubt = cycles["doubt"].variable.where(~(is_off & is_sound), RejectionReason.NO_PLATE)
    return with_rejection(cycles.copy(data=cycles.variable.where(doubt == 0).data), doubt)


def _is_loaded(cycles: xr.DataArray, ankles: xr.DataArray, span: str) -> xr.Variable:
    ankles = ankles.isel(axis=abs(ankles).fillna(0).max(["side", "time"]).argmax("axis"))
    least = max(_OVER_SWING * abs(ankles).quantile(0.25), _OF_GREATEST * abs(ankles).max()).item()
    duration = cycles[
        "cycle_duration" if "cycle_duration" in cycles.coords else "unwarped_duration"
    ]
    shares = xr.DataArray(np.linspace(*_BEARS[span], 20), dims="moment")
    times = (cycles["cycle_start"] + duration * shares).fillna(0).variable
    own = ankles.sel(side=cycles["side"].variable).fillna(0)
    place = xr.Variable(times.dims, own["time"].values[:-1].searchsorted(times.values))
    rows = {"side": xr.Variable("side", range(own.sizes["side"]))} if "side" in own.dims else {}
    loaded: xr.Variable = abs(own.variable.isel({"time": place, **rows}).mean("moment")) > least
    return loaded
