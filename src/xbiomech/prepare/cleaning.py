"""Filling gaps and filtering continuous signals."""

from typing import Literal

import numpy as np
import xarray as xr

from xbiomech.kernels.prepare import cleaning as kernel
from xbiomech.model.apply import Output, apply_kernel, count
from xbiomech.model.errors import UsageError, warn
from xbiomech.model.history import like, record
from xbiomech.model.validate import check_choice, check_count, validate
from xbiomech.model.vocabulary.units import full_turn, units_of
from xbiomech.prepare.checks import affected_series, check_amount, sample_rate
from xbiomech.prepare.clock import on_clock_of, on_even_clock, with_lost_rows
from xbiomech.prepare.lab import zeros_as_gaps
from xbiomech.prepare.tracking import mend_tracking

_TIME = ("time",)


def fill_gaps(
    da: xr.DataArray, *, max_gap: float = 0.1, method: Literal["cubic", "linear"] = "cubic"
) -> xr.DataArray:
    """Interpolate across short gaps. Longer ones, and those at either end, stay NaN and warn.

    A gap is NaN, infinity, a marker at exactly (0, 0, 0) or held at its last position, or rows that
    `time` skips, which are put back. Legs that swap for some frames are changed back. The
    interpolation is standard; see [Cleaning](prepare/cleaning.md).

    Args:
        da: A signal against `time`.
        max_gap: The longest gap to fill, in seconds: its missing samples ÷ the rate.
        method: A `"cubic"` spline through the recorded samples, or a `"linear"` join.

    Returns:
        The filled signal in the same unit, with any skipped rows put back along `time`.

    Examples:
        >>> time = np.arange(6) / 100
        >>> signal = xr.DataArray([0, 1, np.nan, np.nan, 16, 25], {"time": time})
        >>> signal.biomech.fill_gaps().round(9).values.tolist()
        [0.0, 1.0, 4.0, 9.0, 16.0, 25.0]
    """
    da = validate(da, "fill_gaps", _TIME)
    check_amount("max_gap", max_gap, "in seconds", zero=True)
    check_choice("method", method, ("cubic", "linear"))
    da = with_lost_rows(mend_tracking(da, "fill_gaps"), "fill_gaps", every=True)
    result = apply_kernel(
        kernel.fill,
        [(zeros_as_gaps(da), _TIME)],
        {"values": Output(_TIME), "open": count()},
        time=da["time"].values,
        max_gap=max_gap,
        cubic=method == "cubic",
        turn=full_turn(units_of(da)),
    )
    if left := affected_series(result["open"]):
        warn(
            "gaps longer than {max_gap:g} s or at an end stay open. "
            "Samples missing of {samples}: {series}.",
            code="open_gaps",
            call="fill_gaps",
            max_gap=max_gap,
            samples=da.sizes["time"],
            series=left,
        )
    return record(like(result["values"], da), da, "fill_gaps", max_gap=max_gap, method=method)


def lowpass(
    da: xr.DataArray,
    cutoff: float,
    *,
    order: int = 4,
    correct_cutoff: bool = False,
    pad: float | None = None,
) -> xr.DataArray:
    """Smooth with a Butterworth filter run forwards and backwards, so without lag.

    Each stretch between gaps is filtered alone, so a gap does not spread. A stretch of no more than
    3·(order + 1) samples is too short to filter: it becomes NaN, with a warning. This is the
    standard zero-lag filter; see [Cleaning](prepare/cleaning.md).

    Args:
        da: A signal against `time`. Uneven steps are filtered on an even clock, and kept.
        cutoff: The cut-off frequency, in Hz.
        order: The order of each pass, as in SciPy and MATLAB. A paper's "fourth-order zero-lag"
            filter often means `order=2`.
        correct_cutoff: Move the cut-off so that both passes together, rather than each, are 3 dB
            down at `cutoff`.
        pad: Seconds of point-reflected signal added at each end of a stretch; 0 for none. The
            default is 3·(order + 1) samples, as in SciPy's `filtfilt`.

    Returns:
        The filtered signal, on the same dims and in the same unit.

    Examples:
        >>> time = np.arange(1000) / 200
        >>> slow, hum = np.sin(2 * np.pi * time), np.sin(2 * np.pi * 50 * time)
        >>> smooth = xr.DataArray(slow + hum, {"time": time}).biomech.lowpass(6)
        >>> bool(abs(smooth - slow)[200:-200].max() < 1e-3)
        True
    """
    return _filter(da, "lowpass", cutoff, order, correct_cutoff, pad)


def highpass(
    da: xr.DataArray,
    cutoff: float,
    *,
    order: int = 4,
    correct_cutoff: bool = False,
    pad: float | None = None,
) -> xr.DataArray:
    """Remove the offset and whatever is slower than `cutoff`, without lag.

    This is a Butterworth filter, run as in `lowpass`; see [Cleaning](prepare/cleaning.md).

    Args:
        da: A signal against `time`.
        cutoff: The cut-off frequency, in Hz.
        order: The order of each of the two passes.
        correct_cutoff: Make both passes together, rather than each, 3 dB down at `cutoff`.
        pad: Seconds of padding at each end. The default is 3·(order + 1) samples.

    Returns:
        The filtered signal, on the same dims and in the same unit.

    Examples:
        >>> time = np.arange(1000) / 200
        >>> fast = np.sin(2 * np.pi * 20 * time)
        >>> steady = xr.DataArray(fast + time, {"time": time}).biomech.highpass(4)
        >>> bool(abs(steady - fast)[200:-200].max() < 1e-3)
        True
    """
    return _filter(da, "highpass", cutoff, order, correct_cutoff, pad)


def _filter(
    da: xr.DataArray,
    band: kernel.Band,
    cutoff: float,
    order: int,
    correct_cutoff: bool,
    pad: float | None,
) -> xr.DataArray:
    da = validate(da, band, _TIME)
    check_amount("cutoff", cutoff, "in Hz")
    check_count("order", order, 1)
    check_choice("correct_cutoff", correct_cutoff, (True, False))
    if pad is not None:
        check_amount("pad", pad, "in seconds", zero=True)
    da = zeros_as_gaps(mend_tracking(da, band))
    even = on_even_clock(da, band)
    rate, usual, samples = sample_rate(even, band), kernel.usual_padding(order), even.sizes["time"]
    if cutoff >= rate / 2 or np.isclose(cutoff, rate / 2):
        raise UsageError(
            "Expected a cutoff below half the sample rate of {rate:.6g} Hz, found {cutoff:g}. "
            "Lower it, or check that 'time' is in seconds.",
            code="cutoff_too_high",
            rate=rate,
            cutoff=cutoff,
        )
    if samples <= usual:
        raise UsageError(
            "A filter of order {order} needs more than {least} samples, found {samples}. "
            "Filter the whole recording before you cut it.",
            code="too_short_to_filter",
            order=order,
            least=usual,
            samples=samples,
        )
    result = apply_kernel(
        kernel.butterworth,
        [(even, _TIME)],
        {"values": Output(_TIME), "lost": count()},
        cutoff=kernel.corrected_cutoff(cutoff, rate, order, band) if correct_cutoff else cutoff,
        rate=rate,
        order=order,
        band=band,
        padding=usual if pad is None else round(min(pad * rate, samples)),
        turn=full_turn(units_of(da)),
    )
    if lost := affected_series(result["lost"]):
        warn(
            "stretches of up to {samples} samples between gaps are too short to filter, "
            "and are now NaN. Samples lost: {series}.",
            code="short_stretches",
            call=band,
            samples=usual,
            series=lost,
        )
    options = {"cutoff": cutoff, "order": order, "correct_cutoff": correct_cutoff, "pad": pad}
    filtered = like(result["values"], even)
    return record(filtered if even is da else on_clock_of(filtered, da), da, band, **options)
