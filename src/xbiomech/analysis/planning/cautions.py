"""Why a result of power, reliability or equivalence is missing or may mislead."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from xbiomech.analysis.inference import assumptions
from xbiomech.analysis.inference.omissions import about_series
from xbiomech.model.errors import warn
from xbiomech.model.exclusions import NoResult, describe_code
from xbiomech.model.messages import Advice, Message, Option

_ADVISED_PILOT = 20
_ADVISED_PEOPLE = 10
_UNLIKELY = 0.01


def warn_of_cautions(result: xr.Dataset) -> None:
    """Warn of a new result. Of a lazy one, only the options are known."""
    is_lazy = result["untested"].chunks is not None
    found = cautions_on_options(result) if is_lazy else [*_of_losses(result), *cautions(result)]
    for caution in found:
        warn(caution.changed(call=result.attrs["kind"]))


def cautions(result: xr.Dataset) -> list[Message]:
    """Give the reasons to doubt the figures that a result has. This computes."""
    return [*cautions_on_options(result), *_of_data(result)]


def cautions_on_options(result: xr.Dataset) -> Iterator[Message]:
    """Give those that follow from the options alone."""
    if result.attrs.get("effect") == "pilot":
        yield Message(
            "The effect is the pilot's own difference, whose noise counts as effect, so power is "
            "overstated. Give the smallest effect that matters as {option}.",
            code="effect_from_pilot",
            option=Option("effect"),
        )
    if result.attrs["over"] == "cycle" and not result.attrs["serial"]:
        yield Message(
            "Real strides are correlated, so over cycles too many are called equivalent: {give} "
            "{serial}, or test over participants.",
            code="equivalence_over_cycles",
            give=Advice("pass", "set"),
            serial=Option("serial", True),
        )


def _of_data(result: xr.Dataset) -> Iterator[Message]:
    kind, known = result.attrs["kind"], result["untested"] == NoResult.NONE
    if kind == "equivalence":
        said = ("no_test", "correlated_cycles")
        yield from (each for each in assumptions.cautions(result) if each.code not in said)
    elif kind == "power":
        people = result["n"].sum("compared") / (1 + result["paired"])
        if (few := (known & (people < _ADVISED_PILOT)).compute()).any():
            yield about_series(
                "A pilot of fewer than {advised} people flatters{among}: the true SD may well be "
                "{factor:.2f} times its own. Plan with participants_safe, which allows for that.",
                few,
                code="small_pilot",
                advised=_ADVISED_PILOT,
                factor=float(result["sd_factor"].where(few).max()),
            )
        if (odd := (known & (result["outlier_p"] < _UNLIKELY)).compute()).any():
            yield about_series(
                "One person of the pilot lies far from the rest{among}, which normal data cannot "
                "imitate, so power may be far off. Look for a faulty recording.",
                odd,
                code="outlier_in_pilot",
            )
    elif (few := (known & (result["n"] < _ADVISED_PEOPLE)).compute()).any():
        text = "Fewer than {advised} people{among} leave the ICC uncertain: report its limits."
        yield about_series(text, few, code="few_participants", advised=_ADVISED_PEOPLE)


def _of_losses(result: xr.Dataset) -> Iterator[Message]:
    """Name what a study lists in its tables `no_result` and `omitted`."""
    codes = result["untested"].values
    # A series that nobody has, such as an axis that a joint lacks, is no news by itself.
    quiet = (NoResult.NONE,) if codes.all() else (NoResult.NONE, NoResult.EMPTY)
    for reason in (NoResult(code) for code in np.unique(codes) if code not in quiet):
        label = describe_code(reason, over=result.attrs["over"])
        text = "There is no result{among}: {label}."
        yield about_series(text, codes == reason, code="no_result", reason=reason, label=label)
    if "left_out" in result and (out := result["left_out"]).any():
        names = out["participant"][out.any({*out.dims} - {"participant"})].values.tolist()
        yield about_series(
            "Left out{among}, for want of a whole curve at every {between}: {participants:listed}.",
            out.any("participant").values,
            code="missing_repeat",
            between=result.attrs["between"],
            participants=names,
        )
