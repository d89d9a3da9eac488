"""Choosing signals (`x`, `y`) and the two sides of a comparison (`between`)."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xbiomech.model.apply import Input
from xbiomech.model.bookkeeping import without_bookkeeping
from xbiomech.model.dims import SERIES, labels_of, refuse_stacked
from xbiomech.model.errors import MisfitError, UsageError, for_option, unknown
from xbiomech.model.labels import labelled
from xbiomech.model.messages import Advice, Option, listed
from xbiomech.model.validate import validate

Signal = str | Mapping[str, Any]
Signals = Signal | Sequence[Signal]
Between = Mapping[str, Sequence[Any]]


def all_couplings(da: xr.DataArray) -> tuple[list[Signal], list[Signal]]:
    """List every pair of signals, as the `x` and `y` of a two-variable method.

    A signal is a joint, or a joint and an axis where the array has an `axis` dim.

    Args:
        da: Cycles with a `joint` dim.

    Returns:
        Two lists of equal length: each pair's first signal, and its second.

    Examples:
        >>> xb.all_couplings(xb.synthetic.study(participants=1))
        (['hip', 'hip', 'knee'], ['knee', 'ankle', 'ankle'])
    """
    da = validate(da, "all_couplings", ("joint",))
    signals: list[Signal] = da["joint"].values.tolist()
    if "axis" in da.dims:
        signals = [{"joint": j, "axis": a} for j, a in product(signals, da["axis"].values.tolist())]
    if len(signals) < 2:
        raise UsageError(
            f"Expected at least two signals to couple, found {listed(signals)}.",
            code="too_few_signals",
        )
    pairs = list(combinations(signals, 2))
    return [x for x, _ in pairs], [y for _, y in pairs]


def position(da: xr.DataArray | xr.Dataset, dim: str, label: object) -> int:
    """Find a label along a dim, suggesting the nearest for a typo."""
    if dim not in da.dims:
        raise MisfitError(unknown("dim", dim, da.dims).message)
    labels = da[dim].values.tolist()
    if label not in labels:
        raise unknown(f"{dim} label", label, labels)
    return int(labels.index(label))


def select_pair(da: xr.DataArray, x: Signals, y: Signals) -> tuple[xr.DataArray, xr.DataArray]:
    """Pick the two signals of a coupling; two lists add a `coupling` dim.

    Both carry the coords `x_signal` and `y_signal`. Coords that differ between the signals
    (`trend_terms`, `sign`) stay on each; `coupled` drops them for a joint result.
    """
    many = isinstance(x, list | tuple | np.ndarray)
    xs, ys = _as_selections(x), _as_selections(y)
    if many != isinstance(y, list | tuple | np.ndarray) or len(xs) != len(ys) or not xs:
        raise UsageError(
            f"Expected x and y to be two signals or two lists of equal length, found {x!r} and "
            f"{y!r}. Repeat a signal to couple it with several others.",
            code="bad_signals",
        )
    if any(not s or set(s) != set(xs[0]) or set(s) & set(SERIES) for s in xs + ys):
        raise UsageError(
            f"Expected x and y to name labels of the same dims, other than {listed(SERIES)}; found "
            f"{x!r} and {y!r}. Write both like {{'joint': 'hip', 'axis': 'x'}}.",
            code="bad_signals",
        )
    refuse_stacked(da, xs[0])
    x_names, y_names = ([_name(s, list(xs[0])) for s in side] for side in (xs, ys))
    names: dict[str, Any] = {"x_signal": x_names[0], "y_signal": y_names[0]}
    if many:
        couplings = [f"{a}-{b}" for a, b in zip(x_names, y_names, strict=True)]
        if len(set(couplings)) < len(couplings):
            raise UsageError(
                f"Expected each coupling once, found {listed(couplings)}.", code="repeated_coupling"
            )
        names = {
            "coupling": couplings,
            "x_signal": ("coupling", x_names),
            "y_signal": ("coupling", y_names),
        }
    coords = xr.Coordinates(names)
    return _pick(da, xs, coords), _pick(da, ys, coords)


def coupled(da: xr.DataArray, x: Signals, y: Signals) -> list[Input]:
    """Pick a coupling as two kernel inputs, without the coords that describe one signal alone."""
    dims = [dim for selection in _as_selections(x) for dim in selection]
    bare = without_coords_on(without_bookkeeping(da), dims)
    return [(signal, SERIES) for signal in select_pair(bare, x, y)]


def without_coords_on(
    da: xr.DataArray, dims: Collection[Hashable], as_in: xr.DataArray | None = None
) -> xr.DataArray:
    """Drop the coords that vary along `dims`, or did so in the array `as_in`. Dims keep labels."""
    coords = (da if as_in is None else as_in).coords.variables
    labels = {*da.dims, *da.xindexes}
    varying = [name for name, v in coords.items() if name not in labels and {*v.dims} & {*dims}]
    return da.drop_vars(varying, errors="ignore")


def _as_selections(signals: Any) -> list[dict[str, Any]]:
    several = signals if isinstance(signals, list | tuple | np.ndarray) else [signals]
    return [dict(s) if isinstance(s, Mapping) else {"joint": s} for s in several]


def _name(selection: Mapping[str, Any], dims: Sequence[str]) -> str:
    return "_".join(str(selection[dim]) for dim in dims)


def _pick(da: xr.DataArray, chosen: list[dict[str, Any]], names: xr.Coordinates) -> xr.DataArray:
    places = [{dim: position(da, dim, label) for dim, label in own.items()} for own in chosen]
    if clashes := [name for name in names if name in da.dims and name not in places[0]]:
        raise UsageError(
            "The result needs the name {names:listed}. Rename that dim first.",
            code="name_taken",
            names=clashes,
        )

    def picked(values: xr.Variable) -> xr.Variable:
        if not places[0].keys() & values.dims:
            return values
        parts = [values.isel(place, missing_dims="ignore") for place in places]
        return xr.Variable.concat(parts, "coupling") if names.dims else parts[0]

    coords = {name: picked(v) for name, v in da.coords.variables.items() if name not in places[0]}
    coords |= names.variables
    return labelled(picked(da.variable), coords, {**da.xindexes, **names.xindexes}, da.name)


@dataclass(frozen=True)
class Comparison:
    """The two sides of `between=`.

    `members` is None where each side is one label of a dim, which is then gone. For a coord
    that groups a dim, it is that dim: each side keeps its own members along it. A coord along
    `cycle` gives "cycle", and each side has the other's cycles set to NaN.
    """

    name: str
    labels: tuple[Any, Any]
    sides: tuple[xr.DataArray, xr.DataArray]
    members: Hashable | None


def split_between(da: xr.DataArray, between: Between) -> Comparison:
    """Split an array by two labels of a dim, or of a coord such as `group`."""
    name, labels = _parse_between(between)
    options = [k for k in {*da.dims, *da.coords} if da[k].ndim and k not in ("phase", "interval")]
    if name not in options or name == "cycle":
        what = for_option("dim or coord", "between")
        raise unknown(what, name, sorted(map(str, {*options} - {"cycle"})))
    refuse_stacked(da, [name])
    coord = da[name]
    values = labels_of(coord)
    present = pd.unique(values.ravel()).tolist()
    for label in labels:
        if label not in present:
            raise unknown(f"{name} label", label, present)
    dim = coord.dims[0]
    members: Hashable | None
    if "cycle" in coord.dims:
        members = "cycle"
        masks = [xr.Variable(coord.dims, values == label) for label in labels]
        sides = [da.copy(deep=False, data=da.variable.where(mask).data) for mask in masks]
    elif coord.ndim > 1:
        raise UsageError(
            f"Expected {name!r} to label one dim, found {listed(coord.dims)}.",
            code="coord_on_several_dims",
        )
    elif len(present) == len(values):
        members = None
        sides = [da.isel({dim: present.index(label)}) for label in labels]
        sides = [side.drop_vars([dim, name], errors="ignore") for side in sides]
    else:
        members = dim
        sides = [da.isel({dim: np.flatnonzero(values == label)}) for label in labels]
    return Comparison(name, labels, (sides[0], sides[1]), members)


def _parse_between(between: object) -> tuple[str, tuple[Any, Any]]:
    if isinstance(between, Mapping) and len(between) == 1:
        ((name, labels),) = between.items()
        is_pair = isinstance(labels, list | tuple | np.ndarray) and len(labels) == 2
        if is_pair and labels[0] != labels[1]:
            return str(name), (labels[0], labels[1])
    raise UsageError(
        "Expected {option} to name two different labels of one dim or coord, like {example}; "
        "found {found!r}.",
        code="bad_between",
        option=Option("between"),
        example=Advice("{'condition': ('flat', 'curved')}", '{ condition = ["flat", "curved"] }'),
        found=between,
    )
