"""Who was left out of a test over people, and why a series has none or may mislead."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from xbiomech.analysis.inference.curves import kind_of
from xbiomech.analysis.inference.serial import TOO_FEW
from xbiomech.kernels.inference import designs
from xbiomech.kernels.series import MIN_CYCLES, Array
from xbiomech.model.exclusions import NoResult, describe_code
from xbiomech.model.messages import Advice, Message, listed

_WIDE = 2
_ADVISED_GROUP = 5
_TRY_LOGARITHMS = Advice(
    "If the values are skewed, try scale='log'.", 'If the values are skewed, try scale = "log".'
)


def untested(reason: xr.Variable, not_positive: xr.Variable) -> xr.Variable:
    """Describe the codes of why a series has no test."""
    codes = reason.where(~not_positive, designs.NOT_POSITIVE).astype(np.int8)
    meanings = "tested too_few aliased no_variance not_positive no_curve"
    attrs = {"long_name": "Why there is no test", "units": "1", "flag_meanings": meanings}
    return xr.Variable(codes.dims, codes.data, attrs)


def has_data(present: xr.Variable, like: xr.Variable) -> xr.Variable:
    """Describe whether each series of `like` had any value, tested or not."""
    flags = (xr.zeros_like(like, bool) | present).transpose(*like.dims)
    return xr.Variable(flags.dims, flags.data, {"long_name": "The series has data", "units": "1"})


def about_series(
    text: str, flags: Array | xr.DataArray, *, code: str, bound: str = "", **fields: Any
) -> Message:
    """Make a caution about the flagged series, which `{among}` counts if there are several.

    Its field `places` finds them along its `dims`, or without those among the series tested.
    """
    series, total = int(flags.sum()), flags.size
    among = "" if total == 1 else f" in {bound}{series} of {total} series"
    fields |= {"places": np.flatnonzero(flags).tolist(), "dims": [*getattr(flags, "dims", ())]}
    return Message(text, code=code, among=among, series=series, total=total, **fields)


def omissions(result: xr.Dataset) -> list[Message]:
    """Say who and what a computed test passed over, or cannot allow for."""
    return [*_without_test(result), *_of_models(result), *_of_norms(result)]


def _without_test(result: xr.Dataset) -> Iterator[Message]:
    """Give each series that has no test the first reason that fits it."""
    n, blank = result["n"].variable, result["p"].variable.isnull()
    blank = blank.all({"effect"} & {*blank.dims})
    groups = {"compared"} & {*n.dims}
    # A series that nobody has, such as an axis that a joint lacks, is no news by itself.
    news = (n > 0).any(groups) | result.variables.get("has_data", False) | blank.all()
    if "untested" in result:
        stored = result["untested"].variable
        news |= stored > NoResult.FEW_COMPLETE
        for reason in map(NoResult, np.unique(stored.where(news, 0))):
            if reason != NoResult.NONE:
                yield _no_test(((stored == reason) & news).values, reason)
        blank &= stored == NoResult.NONE
    for reason, fits in _reasons(result, n.min(groups) < MIN_CYCLES):
        if (flags := blank & news & fits).any():
            yield _unrecorded(result, flags.values, reason)
        blank = blank & ~fits


def _reasons(result: xr.Dataset, few: xr.Variable) -> Iterator[tuple[NoResult, xr.Variable]]:
    """Yield the reasons that a result does not store, in turn, with the series that each fits."""
    if result.attrs.get("serial"):
        # Only a series that the plain test can take has an autocorrelation.
        yield NoResult.SERIAL, result["autocorrelation"].variable.notnull()
    if kind_of(result) in ("ttest", "hotelling", "anova"):
        yield NoResult.TOO_FEW, few
        yield NoResult.FEW_OR_NO_SPREAD, result["df"].variable.isnull()
        yield NoResult.NO_VARIANCE, xr.Variable((), True)


def _no_test(flags: Array, reason: NoResult, over: str = "participant") -> Message:
    label = describe_code(reason, over=over)
    text = "There is no test{among}: {label}."
    return about_series(text, flags, code="no_test", reason=reason, label=label)


def _unrecorded(result: xr.Dataset, flags: Array, reason: NoResult) -> Message:
    """Word a reason that the result does not store in `untested`."""
    over = result.attrs.get("over", "cycle")
    fields: dict[str, Any]
    if reason == NoResult.SERIAL:
        text, fields = "There is no test{among}. {needs}", {"needs": TOO_FEW}
    elif reason == NoResult.TOO_FEW:
        text = (
            "Fewer than {least} {over}s have whole curves to compare{among}, so there is no test."
        )
        fields = {"least": MIN_CYCLES, "over": over}
    elif reason == NoResult.FEW_OR_NO_SPREAD and kind_of(result) == "hotelling":
        text = "There is no test{among}: {signals} signals need more curves that vary."
        fields = {"signals": result.sizes.get("xy", "several")}
    else:
        return _no_test(flags, reason, over)
    return about_series(text, flags, code="no_test", reason=reason, **fields)


def _of_models(result: xr.Dataset) -> Iterator[Message]:
    if "left_out" in result and (out := result["left_out"] & (result["n"] > 0)).any():
        yield about_series(
            "{who} left out{among}, for want of a whole curve or of a value that the model "
            "needs. See left_out.",
            out.any("participant").values,
            code="left_out_of_model",
            **_who(out),
        )
    size = result.get("smallest_group", xr.DataArray(0))
    if (small := (size > 0) & (size < _ADVISED_GROUP)).any():
        yield about_series(
            "A group has fewer than {advised} participants{among}. If it varies more than the "
            "others, there are too many false positives.",
            small,
            code="small_group",
            advised=_ADVISED_GROUP,
        )


def _of_norms(result: xr.Dataset) -> Iterator[Message]:
    if "few_cycles" in result and (few := result["few_cycles"] & (result["untested"] == 0)).any():
        yield Message(
            "{who} measured on far fewer cycles than the reference, and the band cannot allow "
            "for it, so a flag may be false. {remedy}.",
            code="fewer_cycles_than_norm",
            remedy=Advice(
                "Pass cycles for both, or compute both from the same number of cycles",
                "Match the counts",
            ),
            **_who(few),
        )
    if "widening" in result and (wide := result["widening"] > _WIDE).any():
        yield about_series(
            "Members of the reference who lie far from the rest make the band up to "
            "{widening:.1f} times as wide{among}, so a difference may be missed. Look for faulty "
            "curves {where}. {skewed}",
            wide,
            code="widened_band",
            widening=float(result["widening"].max()),
            where=Advice("with norm.biomech.norm_test(norm)", "among the members who are flagged"),
            skewed="" if result.attrs["scale"] == "log" else _TRY_LOGARITHMS,
        )


def _who(flags: xr.DataArray) -> dict[str, Any]:
    """Give the fields `participants`, and `who` to start a sentence about them."""
    if "participant" not in flags.dims:
        return {"who": "This person was", "participants": []}
    names = flags["participant"][flags.any([d for d in flags.dims if d != "participant"])].values
    who = f"Participant {listed(names)} was" if len(names) == 1 else f"{listed(names)} were"
    return {"who": who, "participants": names.tolist()}
