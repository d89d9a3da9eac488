"""How many people and cycles a study needs, from a pilot."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xbiomech.analysis.inference import curves
from xbiomech.analysis.inference.curves import Scale
from xbiomech.analysis.inference.people import PERSON
from xbiomech.analysis.inference.samples import COMPARED, checked_curves, two_samples
from xbiomech.analysis.planning.common import curve_of, cycles_and_terms, finished
from xbiomech.kernels.planning import power as kernel
from xbiomech.kernels.series import MIN_CYCLES
from xbiomech.model.apply import Input, Output, apply_kernel
from xbiomech.model.errors import MisfitError
from xbiomech.model.exclusions import NoResult
from xbiomech.model.history import record
from xbiomech.model.messages import Option
from xbiomech.model.select import Between, split_between
from xbiomech.model.validate import check_count, check_probability
from xbiomech.model.vocabulary.units import UNSTATED, units_of

PARTICIPANTS = (10, 15, 20, 30, 50, 80)
_GRID = ("participants", "cycles")
_OUTPUTS = {
    "power": Output(_GRID, "Power"),
    "power_lower": Output(_GRID, "Power if the SD is at its upper limit"),
    "sd_factor": Output((), "Upper 80% limit of the SD, over the pilot's SD"),
    "outlier_p": Output((), "Chance of a person so far from the rest, in normal data"),
    "n": Output((COMPARED,), "Participants in the pilot", dtype=int),
}
_NEEDED = {"participants_needed": "power", "participants_safe": "power_lower"}


def power(
    da: xr.DataArray,
    *,
    between: Between,
    effect: float | xr.DataArray | None = None,
    participants: int | Sequence[int] = PARTICIPANTS,
    cycles: int | Sequence[int] | None = None,
    paired: bool | None = None,
    scale: Scale = "linear",
    alpha: float = 0.05,
    target: float = 0.8,
    seed: int = 0,
) -> xr.Dataset:
    """Give the chance that `ttest` over participants finds an effect, for each size of study.

    It tests 2,000 simulated studies with the pilot's covariance along the curve (after Pataky 2017,
    PeerJ Comput Sci 3:e125).

    Args:
        da: The pilot's cycles, curves or single numbers.
        between: Two labels of a dim or of a coord, like `{"condition": ("flat", "curved")}`.
        effect: First minus second, in the data's unit: a number that shifts the whole curve, or an
            array along the curve or along dims such as `joint`. On the log scale, a ratio. The
            default is the pilot's own difference, which flatters.
        participants: The counts of people to try, in each group.
        cycles: The counts of cycles to try, under each label. By default, the pilot's.
        paired: By default, true over participants if the same people are under both labels.
        scale: `"log"` tests logarithms, as suits variability.
        alpha: The chance of a false positive anywhere on a curve.
        target: The power wanted, from 0 to 1.
        seed: Seeds the simulation.

    Returns:
        `power` along `participants` and, if given, `cycles`. `participants_needed` is the least
        count that reaches `target`, or NaN. `power_lower` and `participants_safe` are the same with
        every SD times `sd_factor`, its upper 80% limit (Browne 1995, Stat Med 14:1933). A low
        `outlier_p` means that the pilot is not normal, and `untested` says why power is NaN.

    Examples:
        >>> pilot = xb.synthetic.study(20).sel(side="left", joint="hip")
        >>> surfaces = {"condition": ("curved", "flat")}
        >>> pilot.biomech.power(between=surfaces, effect=0.3, cycles=[5, 20]).power.dims
        ('participants', 'cycles')
    """
    check_probability("alpha", alpha)
    check_probability("target", target)
    check_count("seed", seed)
    people, log = _counts("participants", participants, MIN_CYCLES), scale == "log"
    strides = [] if cycles is None else _counts("cycles", cycles, 1)
    given = curves.as_curves(da, "power", scale, curves.factors_in(between))
    given, along = checked_curves(given, "power", PERSON, directions=not strides)
    split = split_between(given, between)
    samples = two_samples(given, between, PERSON, paired, log)
    first, second, _, pairing = samples.inputs
    size = xr.full_like(given[along].reset_coords(drop=True), np.nan, float)
    if effect is not None:
        series = [dim for dim in first[0].dims if dim not in first[1]]
        size = curve_of("effect", effect, given, series, log, above=0 if log else -np.inf)
    size = curves.with_gaps(xr.ufuncs.log(size) if log else size)
    inputs: list[Input] = [first, second, pairing, (size, (along,))]
    if strides:
        inputs += _recorded(split.sides, log)
    labels = {"participants": people, "cycles": strides or [0], COMPARED: samples.labels}
    options: dict[str, Any] = {"participants": people, "alpha": alpha, "seed": seed}
    result = apply_kernel(kernel.power, inputs, _OUTPUTS, labels, cycles=strides, **options)
    known = result["power"].variable.notnull().any(_GRID)
    for name, source in _NEEDED.items():
        reaching = result["participants"].variable.where(result[source].variable >= target)
        least = reaching.fillna(np.inf).min("participants").transpose(*known.dims, "cycles")
        attrs = {"long_name": f"Participants for a {source} of {target:g}", "units": "1"}
        result[name] = least.dims, least.where(least < np.inf).data, attrs
    result["paired"] = (), pairing[0].data, {"long_name": "The study is paired", "units": "1"}
    reasons = [
        (known, NoResult.NONE),
        (~samples.has_data, NoResult.EMPTY),
        *([] if samples.not_positive is None else [(samples.not_positive, NoResult.NOT_POSITIVE)]),
        (result["n"].variable.min(COMPARED) < MIN_CYCLES, NoResult.TOO_FEW),
    ]
    for side in split.sides if strides else ():
        counts = side.variable.notnull().any(along).sum("cycle")
        reasons.append(((counts < 2).all(PERSON), NoResult.FEW_REPEATS))
    result = result if strides else result.squeeze("cycles", drop=True)
    source = "pilot" if effect is None else "given"
    about: dict[str, Any] = {
        "over": PERSON,
        "comparison": samples.comparison,
        "effect": source,
        "scale": scale,
    }
    about |= {
        "effect_units": UNSTATED if log else units_of(da),
        "single": int(curves.is_single(da)),
    }
    result = finished(result, da, reasons, kind="power", **about, alpha=alpha, target=target)
    options |= {"cycles": strides or None, "paired": paired, "scale": scale, "target": target}
    noted = effect if isinstance(effect, Real | None) else "a curve"
    return record(result, da, "power", between=between, effect=noted, **options)


def _counts(name: str, given: Any, least: int) -> list[int]:
    counts = list(given) if isinstance(given, Iterable) else [given]
    for each in counts or [given]:
        check_count(name, each, least)
    return sorted({int(each) for each in counts})


def _recorded(sides: Sequence[xr.DataArray], log: bool) -> Iterable[Input]:
    """Give each label's cycles, with people named as `two_samples` names them."""
    for i, side in enumerate(sides):
        if "cycle" not in side.dims:
            raise MisfitError(
                "{option} needs each cycle's own values, which a mean or a measure of variability "
                "lacks. Leave it out.",
                code="missing_dim",
                option=Option("cycles"),
            )
        values = curves.logarithms(side, ())[0] if log else side
        yield from cycles_and_terms(
            curves.with_gaps(values).rename({PERSON: f"_{PERSON}{i}"}), [f"_{PERSON}{i}"]
        )
