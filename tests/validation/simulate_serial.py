"""Error rates and power of the tests over correlated cycles, on real and on simulated strides.

    python -m tests.validation.simulate_serial DATA

DATA holds running-cycles and running-c3d. Its figures are in docs/validation/serial.md,
and the scale of agreement in docs/analysis/ci2.md.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.linalg import toeplitz

import xbiomech as xb
from tests.validation.simulate_models import BUMP, noise
from tests.validation.validate import cycles_of, markdown
from xbiomech.kernels.coordination import mean_band
from xbiomech.kernels.coordination.ellipses import scatter

RUNS = 500
TWO = {"between": {"part": (0, 1)}, "over": "cycle"}


def labelled(values, **coords):
    """Label (run, part, joint, cycle, phase)."""
    cycle, phase = np.arange(values.shape[3]), np.linspace(0, 100, values.shape[4])
    coords = {"part": range(values.shape[1]), "cycle": cycle, "phase": phase, **coords}
    dims = ("run", "part", "joint", "cycle", "phase")
    return xr.DataArray(values, {**coords, "joint": ["hip", "knee"]}, dims)


def hip(da):
    return da.sel(joint="hip")


def two_samples(da, serial, **options):
    return xb.ttest(hip(da).isel(part=[0, 1]), **TWO, serial=serial, **options)


def band_misses(da, serial):
    """Whether zero leaves the ellipses of the mean band anywhere."""
    x, y = (np.ascontiguousarray(signal.values) for signal in da.transpose("joint", ...))
    terms, spread = np.zeros(len(x)), scatter(x, y)
    if serial:
        trial = np.broadcast_to(da.coords.get("trial", 0), x.shape[:2])
        k, xx, yy, xy = mean_band.serial_ellipses(x, y, terms, trial, 0.95)
    else:
        k, (xx, yy, xy) = mean_band.radius(x, y, terms, 0.95), spread[2:5]
    squared = (spread.x**2 * yy - 2 * spread.x * spread.y * xy + spread.y**2 * xx) / (
        xx * yy - xy**2
    )
    return np.where(np.isnan(k), np.nan, squared.max(axis=1) > k**2)


def percent(flags):
    return "–" if np.isnan(flags).all() else f"{100 * np.nanmean(flags):.1f}"


def rate(p):
    return percent((p <= 0.05).where(p.notnull()).values)


def both_ways(test, summary=rate):
    return f"{summary(test(True))} ({summary(test(False))})"


def in_parts(values, parts):
    """Cut the whole cycles of (run, joint, cycle, phase) into equal runs of consecutive ones."""
    cut = np.full((len(values), parts, 2, values.shape[2] // parts, values.shape[3]), np.nan)
    for run, series in enumerate(values):
        whole = series[:, np.isfinite(series).all(axis=(0, 2))]
        size = whole.shape[1] // parts
        for part in range(parts):
            cut[run, part, :, :size] = whole[:, part * size : (part + 1) * size]
    return labelled(cut)


def coupled_series(cycles):
    """Give every series once, with the next joint's as its second signal."""
    pairs = np.stack([cycles.values, cycles.roll(joint=-1).values], axis=-3)
    return pairs.reshape(-1, *pairs.shape[-3:])


def with_gaps(rng, da, share=0.25):
    kept = rng.random([da.sizes[dim] for dim in ("run", "part", "cycle")]) > share
    return da.where(xr.DataArray(kept, dims=("run", "part", "cycle")))


def as_passes(da):
    """Keep passes of 1, 2 and 3 strides in turn, and lose a stride after each."""
    trial = np.repeat(np.arange(da.sizes["cycle"]), np.resize([2, 3, 4], da.sizes["cycle"]))
    kept = np.flatnonzero(np.diff(trial)[: da.sizes["cycle"]] == 0)
    return da.isel(cycle=kept).assign_coords(cycle=range(len(kept)), trial=("cycle", trial[kept]))


def real_rows(values):
    whole, halves, thirds = (in_parts(values, parts) for parts in (1, 2, 3))
    gapped = [with_gaps(np.random.default_rng(0), da) for da in (halves, whole)]
    ends = thirds.isel(part=[0, 2]).assign_coords(part=[0, 1])
    bump = np.interp(halves["phase"], np.linspace(0, 100, BUMP.size), BUMP)
    sd = hip(whole).std("cycle").squeeze("part", drop=True)
    moved = halves + (halves["part"] == 0) * sd * bump
    more = halves + 2 * (moved - halves)

    def of_two(da, **options):
        return both_ways(lambda serial: two_samples(da, serial, **options).p)

    def of_trend(da, **options):
        return both_ways(lambda serial: xb.trend(hip(da), serial=serial, **options).p)

    def unwarned(da):
        test = two_samples(da, False)
        return rate(np.maximum(test.p, test.serial_p.fillna(1)))

    few = in_parts(values[:, :, :10], 2)
    change = halves.isel(part=0, drop=True) - halves.isel(part=1, drop=True)
    return {
        "Halves": of_two(halves),
        "Halves, pooled": of_two(halves, equal_var=True),
        "Halves, paired": of_two(halves, paired=True),
        "Halves, each detrended": of_two(xb.detrend(halves)),
        "Halves, a quarter of the cycles lost": of_two(gapped[0]),
        "Halves, as passes of 1 to 3 strides": of_two(as_passes(halves)),
        "First 5 strides against the next 5": of_two(few),
        "First third against last": of_two(ends),
        "Halves, `hotelling`": both_ways(
            lambda serial: xb.hotelling(halves, "hip", "knee", **TWO, serial=serial).p
        ),
        "Thirds, `anova`": both_ways(
            lambda serial: xb.anova(hip(thirds), "part", over="cycle", serial=serial).p
        ),
        "Mean band of the halves' differences misses zero": both_ways(
            lambda serial: band_misses(change, serial), percent
        ),
        "Trend": of_trend(whole),
        "Trend, trial level": of_trend(whole, level="trial"),
        "Trend, quadratic": of_trend(whole, model="quadratic"),
        "Trend, cubic": of_trend(whole, model="cubic"),
        "Trend, a quarter of the cycles lost": of_trend(gapped[1]),
        "Trend, as passes of 1 to 3 strides": of_trend(as_passes(whole)),
        "Halves significant in the plain test with no warning": unwarned(halves),
        "The same, detrended": unwarned(xb.detrend(halves)),
        "Power: halves with a bump of 1 SD": of_two(moved),
        "Power: halves with a bump of 2 SD": of_two(more),
    }


def real_table(speeds, runners):
    columns = [real_rows(coupled_series(cycles)) for cycles in (speeds, runners)]
    yield ["Test", "RBDS", "BMC-RIC"]
    for name in columns[0]:
        yield [name, *(column[name] for column in columns)]


def fgn(n, hurst):
    lag, power = np.arange(n), 2 * hurst
    return toeplitz((lag + 1) ** power - 2 * lag**power + abs(lag - 1) ** power) / 2


def correlated(rng, runs, correlation, **coords):
    values = noise(rng, runs, 3, 2, len(correlation))
    return labelled(np.linalg.cholesky(correlation) @ values, **coords)


def joined(rng, runs, sizes, sd, flat=False):
    """Trials of independent cycles, each with an offset of its own: a curve, or a constant."""
    trial = np.repeat(np.arange(len(sizes)), sizes)
    offsets = noise(rng, runs, 3, 2, len(sizes))[..., trial, : 1 if flat else None]
    return correlated(rng, runs, np.eye(len(trial)), trial=("cycle", trial)) + sd * offsets


def simulated_cases(rng, runs):
    for n in (5, 10, 20, 40):
        yield f"Independent, {n}", correlated(rng, runs, np.eye(n))
    yield "AR(1) 0.5, 20", correlated(rng, runs, toeplitz(0.5 ** np.arange(20)))
    for hurst, n in ((0.7, 10), (0.7, 20), (0.7, 40), (0.85, 20)):
        yield f"fGn {hurst}, {n}", correlated(rng, runs, fgn(n, hurst))
    da = correlated(rng, runs, fgn(40, 0.7))
    yield "fGn 0.7, 40, a quarter lost", with_gaps(rng, da)
    yield "fGn 0.7, 40, the middle half lost", da.where(abs(da["cycle"] - 19.5) > 10)
    yield "fGn 0.7, 40 against 10", da.where((da["part"] == 0) | (da["cycle"] < 10))
    yield "9 passes of 1 to 3, offsets 1", joined(rng, runs, [1, 2, 3] * 3, 1)
    yield "4 passes of 3, offsets 0.5", joined(rng, runs, [3] * 4, 0.5)
    yield "3 trials of 10, offsets 0.5", joined(rng, runs, [10] * 3, 0.5)
    yield "3 trials of 10, constant offsets 1", joined(rng, runs, [10] * 3, 1, flat=True)
    yield "2 trials of 20, no offsets", joined(rng, runs, [20] * 2, 0)
    yield "2 trials of 20, offsets 0.5", joined(rng, runs, [20] * 2, 0.5)
    yield "2 trials of 20, constant offsets 0.5", joined(rng, runs, [20] * 2, 0.5, flat=True)


def simulated_table(runs):
    tests = ["Two samples", "Detrended", "One sample", "Trend", "`hotelling`", "`anova`"]
    yield ["Cycles in each sample", *tests, "Mean band", "Power"]
    for name, da in simulated_cases(np.random.default_rng(0), runs):
        yield [name, *simulated_row(da)]


def simulated_row(da):
    first = da.isel(part=0)
    moved = da + (da["part"] == 0) * 2 * BUMP
    return [
        both_ways(lambda serial: two_samples(da, serial).p),
        rate(two_samples(xb.detrend(da), True).p),
        rate(xb.ttest(hip(first), over="cycle", serial=True).p),
        both_ways(lambda serial: xb.trend(hip(first), serial=serial).p),
        rate(xb.hotelling(da, "hip", "knee", **TWO, serial=True).p),
        rate(xb.anova(hip(da), "part", over="cycle", serial=True).p),
        percent(band_misses(first, True)),
        both_ways(lambda serial: two_samples(moved, serial).p),
    ]


def agreement_table(speeds, splits=2):
    """Deal each trial's first 36 strides at random into two sets, and shift the knee in one."""
    rng = np.random.default_rng(0)
    # The ankle takes the place of the first signal.
    values = speeds.sel(joint=["ankle", "knee"]).values
    values = values.reshape(-1, *values.shape[-3:])
    values = np.repeat(in_parts(values, 1).values[:, 0, :, :36], splits, axis=0)
    da = in_parts(np.stack([rng.permutation(series, axis=1) for series in values]), 2)
    sd = da.std(["part", "cycle"]) * (da["joint"] == "knee") * (da["part"] == 0)
    shifts = (0, 1, 2, 3, 4, 6)
    moved = da + xr.DataArray(list(shifts), dims="shift") * sd
    agreement = xb.ci2(moved, "knee", "hip", between=TWO["between"]).agreement
    found = xb.hotelling(moved, "knee", "hip", **TWO).p <= 0.05
    yield ["Shift, in SDs of the cycles", *shifts]
    yield ["Mean agreement, %", *(f"{v:.1f}" for v in agreement.mean("run").values)]
    for name, flags in (("Agreement under 100", agreement < 100), ("`hotelling` finds it", found)):
        yield [f"{name}, % of splits", *(f"{100 * v:.0f}" for v in flags.mean("run").values)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="holds running-cycles and running-c3d")
    data = parser.parse_args().data
    warnings.simplefilter("ignore", xb.BiomechWarning)
    np.seterr(all="ignore")
    runners = cycles_of("bmc-ric", data / "running-cycles")
    speeds = cycles_of("fukuchi-running", data / "running-c3d")
    for table in (real_table(speeds, runners), simulated_table(RUNS), agreement_table(speeds)):
        print(markdown(table), end="\n\n", flush=True)
