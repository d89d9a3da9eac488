"""The one way from labelled arrays into a kernel, eager or lazy."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from operator import getitem
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from xbiomech.kernels.series import Array
from xbiomech.model.dims import in_order
from xbiomech.model.errors import UsageError
from xbiomech.model.messages import listed

# Values of input per kernel call. Larger blocks overflow the cache, and smaller ones cost calls.
BLOCK_VALUES = 40 * 40 * 101
# A padded series is cut to this many cycles times a power of two, so few lengths need a block.
_FEWEST_CYCLES = 32

Input = tuple[xr.DataArray, Sequence[str]]


@dataclass(frozen=True)
class Output:
    """One result of a kernel: its core dims, its description and its dtype."""

    dims: Sequence[str] = ()
    long_name: str = ""
    units: str = "1"
    dtype: DTypeLike = float


def count(what: str = "Whole cycles") -> Output:
    """Describe the `n` that results carry."""
    return Output((), what, dtype=int)


def apply_kernel(
    kernel: Callable[..., Any],
    inputs: Sequence[Input],
    outputs: Mapping[str, Output],
    new_dims: Mapping[str, Any] | None = None,
    /,
    skip_padding: object = False,  # Not `bool`, which mypy would ask of every `**options`.
    **options: object,
) -> xr.Dataset:
    """Run `kernel(*arrays, **options)` on every series, and label what it returns.

    Each input is an array with its core dims; all other dims are looped over and must align
    exactly. The kernel gets blocks shaped (series, *core): float64 unless the input is bool, and
    read-only. It returns one array per output, in order, shaped (series, *core). NumPy's
    floating-point warnings are off inside it, since NaN is the answer for an empty series.
    `new_dims` gives the labels of the outputs' new dims. Coords come from the first input.
    `skip_padding` is for a kernel that ignores empty cycles, and answers each of them alike.
    """
    arrays = [da for da, _ in inputs]
    check_aligned(arrays)
    new_coords = {
        dim: labels if isinstance(labels, xr.Variable) else xr.Variable(dim, np.asarray(labels))
        for dim, labels in (new_dims or {}).items()
    }
    new_sizes = {dim: labels.size for dim, labels in new_coords.items()}
    sizes = {dim: size for da in arrays for dim, size in da.sizes.items()} | new_sizes
    loop = in_order({dim for da, core in inputs for dim in da.dims if dim not in core})
    core_dims = {dim for _, core in inputs for dim in core}
    if clashes := [dim for dim in loop if dim in core_dims or dim in new_sizes or dim in outputs]:
        raise UsageError(
            "The result needs the name {names:listed}. Rename that dim first.",
            code="name_taken",
            names=clashes,
        )
    run = _Blockwise(
        kernel,
        tuple(_layout(da.dims, loop, core) for da, core in inputs),
        len(loop),
        tuple((tuple(sizes[d] for d in out.dims), out.dtype) for out in outputs.values()),
        options,
        _cycle_axes([core for _, core in inputs], skip_padding),
        _cycle_axes([out.dims for out in outputs.values()], skip_padding),
    )
    if any(da.chunks is not None for da in arrays):
        results = _lazily(run, inputs, loop, list(outputs.values()))
    else:
        results = run(*(da.values for da in arrays))
    variables = {
        name: xr.Variable(
            (*loop, *out.dims), data, {"long_name": out.long_name, "units": out.units}
        )
        for (name, out), data in zip(outputs.items(), results, strict=True)
    }
    kept = {dim for variable in variables.values() for dim in variable.dims}
    return xr.Dataset(variables, _coords(arrays, kept - {*new_coords}, outputs, new_coords))


def check_aligned(arrays: Sequence[xr.DataArray]) -> None:
    """Refuse arrays whose labels differ along a shared dim, rather than keep the shared ones."""
    first: dict[Hashable, xr.DataArray] = {}
    for da in arrays:
        for dim in da.dims:
            if (other := first.setdefault(dim, da)) is da:
                continue
            labelled = dim in da.indexes and dim in other.indexes
            if da.sizes[dim] != other.sizes[dim] or (
                labelled and not da.indexes[dim].equals(other.indexes[dim])
            ):
                raise UsageError(
                    f"Expected the same {dim!r} labels in the same order, found "
                    f"{listed(other[dim].values)} against {listed(da[dim].values)}. "
                    "Select the same labels from both with .sel().",
                    code="misaligned",
                )


def _layout(
    dims: Sequence[Hashable], loop: Sequence[Hashable], core: Sequence[str]
) -> tuple[int | None, ...]:
    """Find an input's axis for each loop dim, None where it has none, and then for its core."""
    return (*(dims.index(d) if d in dims else None for d in loop), *map(dims.index, core))


def _lazily(
    run: "_Blockwise", inputs: Sequence[Input], loop: Sequence[Hashable], outputs: Sequence[Output]
) -> tuple[Any, ...]:
    """Make one task for each chunk of the loop dims, with whole core dims, and split its results.

    `xr.apply_ufunc` does the same in several more layers, which are slow to build and to run.
    """
    from dask.array.blockwise import blockwise

    chunks = {d: size for da, _ in reversed(inputs) for d, size in da.variable.chunksizes.items()}
    arguments: list[object] = []
    for da, core in inputs:
        wanted = {d: (n,) if d in core else chunks.get(d, (n,)) for d, n in da.sizes.items()}
        values = da.variable.to_base_variable()
        if values.chunks != tuple(wanted.values()):
            values = values.chunk(wanted)
        arguments += [values.data, tuple(map(repr, da.dims))]

    def layer(step: Any, core: dict[str, int], dtype: DTypeLike, *given: object) -> Any:
        axes = (*map(repr, loop), *core)
        meta = np.empty((0,) * len(axes), dtype)
        return blockwise(
            step, axes, *given, new_axes=core, meta=meta, concatenate=True, align_arrays=False
        )

    results = layer(run, {}, object, *arguments), tuple(map(repr, loop))
    return tuple(
        layer(getitem, dict(zip(map(repr, out.dims), shape, strict=True)), dtype, *results, i, None)
        for i, (out, (shape, dtype)) in enumerate(zip(outputs, run.outputs, strict=True))
    )


def _coords(
    arrays: Sequence[xr.DataArray],
    dims: set[Hashable],
    outputs: Mapping[str, Output],
    new: Mapping[str, xr.Variable],
) -> xr.Coordinates:
    """Take the first input's coords along `dims`, the labels that it lacks, and the `new` ones."""
    first, fresh = arrays[0], xr.Coordinates(new)
    coords = {
        name: coord
        for name, coord in first.coords.variables.items()
        if name not in outputs and name not in new and {*coord.dims} <= dims
    }
    indexes = {name: index for name, index in first.xindexes.items() if name in coords}
    for da in arrays[1:]:
        for dim in [dim for dim in da.xindexes if dim in dims and dim not in indexes]:
            coords[dim], indexes[dim] = da.coords.variables[dim], da.xindexes[dim]
    return xr.Coordinates({**coords, **fresh.variables}, {**indexes, **fresh.xindexes})


def _as_tuple(results: Any) -> tuple[Any, ...]:
    return results if isinstance(results, tuple) else (results,)


def _cycle_axes(cores: Sequence[Sequence[str]], wanted: object) -> tuple[int | None, ...]:
    """Find the axis of `cycle` in each array, counted from its end."""
    return tuple(c.index("cycle") - len(c) if wanted and "cycle" in c else None for c in cores)


def _by_length(first: Array, loop_rank: int, axis: int | None) -> dict[int | None, Array]:
    """Sort the series by how many cycles a kernel must see: their own, and an empty one.

    The rest are what one long series adds to all the others. None stands for all the cycles.
    """
    series = np.arange(math.prod(first.shape[:loop_rank]))
    if axis is None or first.shape[axis] < 2 * _FEWEST_CYCLES or first.dtype.kind != "f":
        return {None: series}
    others = tuple(i for i in range(loop_rank - first.ndim, 0) if i != axis)
    present = ~np.isnan(first).all(axis=others).reshape(len(series), first.shape[axis])
    own = (present * np.arange(1, first.shape[axis] + 1)).max(axis=1)
    kept = _FEWEST_CYCLES * 2 ** np.ceil(np.log2((own + 1) / _FEWEST_CYCLES).clip(0)).astype(int)
    kept[2 * kept > first.shape[axis]] = 0
    return {length or None: series[kept == length] for length in np.unique(kept).tolist()}


def _cycles(array: Array, axis: int | None, start: int | None, stop: int | None) -> Array:
    if axis is None:
        return array
    return array.swapaxes(0, axis)[start:stop].swapaxes(0, axis)


@dataclass(frozen=True)
class _Blockwise:
    """Flattens the loop dims, and feeds the kernel one block of series at a time."""

    kernel: Callable[..., Any]
    layouts: tuple[tuple[int | None, ...], ...]
    loop_rank: int
    outputs: tuple[tuple[tuple[int, ...], DTypeLike], ...]
    options: Mapping[str, object]
    cycles_in: tuple[int | None, ...]
    cycles_out: tuple[int | None, ...]

    @property
    def __name__(self) -> str:
        """What dask calls these tasks."""
        return str(getattr(self.kernel, "__name__", "kernel")).strip("_")

    def __call__(self, *values: Array) -> tuple[Array, ...]:
        _keep_scratch_memory()
        arrays = [_arranged(*given) for given in zip(values, self.layouts, strict=True)]
        loop = np.broadcast_shapes(*(a.shape[: self.loop_rank] for a in arrays))
        arrays = [np.broadcast_to(a, loop + a.shape[self.loop_rank :]) for a in arrays]
        results = [np.empty((math.prod(loop), *shape), dtype) for shape, dtype in self.outputs]
        with np.errstate(all="ignore"):
            for rows, length, blocks in self._blocks(arrays, loop):
                answers = _as_tuple(self.kernel(*blocks, **self.options))
                for result, answer, axis in zip(results, answers, self.cycles_out, strict=True):
                    _cycles(result, axis, 0, length)[rows] = answer
                    if length and axis:
                        _cycles(result, axis, length, None)[rows] = _cycles(answer, axis, -1, None)
        return tuple(result.reshape(loop + result.shape[1:]) for result in results)

    def _blocks(
        self, arrays: list[Array], loop: tuple[int, ...]
    ) -> Iterator[tuple[Array, int | None, list[Array]]]:
        """Yield the series of each block, the cycles that they are cut to, and the inputs."""
        for length, series in _by_length(arrays[0], len(loop), self.cycles_in[0]).items():
            pairs = zip(arrays, self.cycles_in, strict=True)
            cut = [_cycles(array, axis, 0, length) for array, axis in pairs]
            values = len(series) * max(math.prod(a.shape[len(loop) :]) for a in cut)
            step = max(1, math.ceil(len(series) / max(1, round(values / BLOCK_VALUES))))
            for start in range(0, len(series), step):
                rows = series[start : start + step]
                yield rows, length, [_block(array, loop, rows) for array in cut]


def _arranged(values: Array, layout: Sequence[int | None]) -> Array:
    present = np.transpose(np.asarray(values), [axis for axis in layout if axis is not None])
    return np.expand_dims(present, [i for i, axis in enumerate(layout) if axis is None])


@cache
def _keep_scratch_memory() -> None:
    """Stop glibc from handing a block's temporaries back to the system after every block.

    It keeps free memory up to twice the largest allocation that it has seen released, if that was
    under 32 MiB. Fetching the pages anew would take longer than the kernels' own work.
    """
    np.empty(30 * 2**20, np.uint8)


def _block(array: Array, loop: tuple[int, ...], rows: Array) -> Array:
    try:
        flat = np.reshape(array, (math.prod(loop), *array.shape[len(loop) :]), copy=False)
        block = flat[rows[0] : rows[-1] + 1] if rows[-1] - rows[0] < len(rows) else flat[rows]
    except ValueError:
        # Flattening would copy the whole array, so gather this block alone.
        block = array[np.unravel_index(rows, loop)]
    # One memory layout gives one order of summation, whatever the input's.
    dtype = bool if block.dtype == bool else float
    if block.dtype != dtype or not block[0, ...].flags.c_contiguous:
        block = np.ascontiguousarray(block, dtype=dtype)
    block.flags.writeable = False
    return block
