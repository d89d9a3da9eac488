"""From left and right to each person's injured and sound limb."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xbiomech.model.dims import labels_of
from xbiomech.model.errors import UsageError, unknown, warn
from xbiomech.model.history import record
from xbiomech.model.messages import listed
from xbiomech.model.select import position
from xbiomech.model.validate import validate
from xbiomech.model.vocabulary.sides import SIDES, side_of


def relabel_sides(
    da: xr.DataArray, by: str, *, labels: Sequence[str] = ("injured", "sound")
) -> xr.DataArray:
    """Sort each person's sides into the one that a coord names, and the other.

    No value changes its sign, so angles must mean the same on both sides already. See
    [Tests](analysis/inference.md) for its use.

    Args:
        da: Cycles, curves or single numbers, with a left and a right `side`.
        by: A coord on `participant` that holds sides, such as "left", "R" or "Lt". People with
            anything else are excluded, and named in a warning.
        labels: The new labels of the named side and of the other.

    Returns:
        The same data, with `labels` along `side` in place of left and right.

    Examples:
        >>> study = xb.synthetic.study(4).assign_coords(hurt=("participant", list("LRRL")))
        >>> study.biomech.relabel_sides("hurt").side.values.tolist()
        ['injured', 'sound']
    """
    da = validate(da, "relabel_sides", ("participant", "side"))
    options = [name for name in da.coords if da[name].dims == ("participant",)]
    if by not in options:
        raise unknown("coord on 'participant'", by, options)
    is_pair = isinstance(labels, list | tuple) and all(isinstance(text, str) for text in labels)
    if not is_pair or len(labels) != 2 or labels[0] == labels[1]:
        raise UsageError(
            f"Expected labels= to be two different names, found {labels!r}.", code="bad_side_labels"
        )
    order = [position(da, "side", side) for side in SIDES]
    given = labels_of(da[by])
    named = np.array([side_of(str(label)) for label in given])
    left, right = (named == side for side in SIDES)
    if not (known := left | right).any():
        raise UsageError(
            f"Expected {by!r} to hold 'left' or 'right', found {listed(given)}.",
            code="no_sides_named",
        )
    if not known.all():
        people = da["participant"].values[~known].tolist()
        out = zip(people, given[~known], strict=True)
        warn(
            "relabel_sides(): {by!r} names no one side for {who}. They are left out.",
            code="no_one_side",
            by=by,
            people=people,
            who=", ".join(f"{person} ({str(value)!r})" for person, value in out),
        )
    kept = da.isel(participant=np.flatnonzero(known), side=order).drop_vars("side")
    is_left = xr.Variable("participant", left[known])

    def relabelled(values: xr.Variable) -> xr.Variable:
        chosen = values.where(is_left, values.isel(side=[1, 0])).transpose(..., *values.dims)
        return xr.Variable(chosen.dims, chosen.data, values.attrs)

    coords = {k: relabelled(v) for k, v in kept.coords.variables.items() if "side" in v.dims}
    result = kept.copy(deep=False, data=relabelled(kept.variable).data)
    result = result.assign_coords({**coords, "side": list(labels)})
    return record(result, da, "relabel_sides", by=by, labels=labels)
