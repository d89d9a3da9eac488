"""False findings of a whole study and of tests of spread, and what the regions hold.

    python -m tests.validation.simulate_rates study|spread|regions DATA

DATA holds running-cycles, and but for `study` also running-c3d. The figures are in
docs/validation/, on the pages of the tests, variability, ellipses and outliers.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import xbiomech as xb
from tests.support import cycles, smooth_noise
from tests.validation.simulate_serial import band_misses, coupled_series, in_parts
from tests.validation.validate import cycles_of, markdown
from xbiomech.kernels.inference.corrections import correct
from xbiomech.model.errors import collecting_warnings

RUNS = 1000
JOINTS = ["hip", "knee", "ankle"]
PEOPLE = {"over": "participant"}


def percent(flags):
    return f"{100 * np.nanmean(flags):.1f}"


def noise(rng, people, count, joints=JOINTS):
    values = smooth_noise(rng, (people, len(joints), count), fwhm=5, points=26)
    return cycles(values, "participant", "joint", joint=joints)


def sagittal(da):
    return da.sel(axis="x") if "axis" in da.dims else da


def packed(runners):
    """Give the sagittal angles on 26 points, with each runner's whole cycles first."""
    da = sagittal(runners).sel(joint=JOINTS).isel(phase=slice(None, None, 4))
    values = da.transpose("participant", "joint", "cycle", "phase").values
    order = np.argsort(~np.isfinite(values).all(axis=(1, 3)), axis=1, kind="stable")
    values = np.take_along_axis(values, order[:, None, :, None], axis=2)
    return cycles(values, "participant", "joint", joint=JOINTS)


def drawn(rng, da, people):
    """Draw each run's people, in a random order."""
    order = rng.random((RUNS, da.sizes["participant"])).argsort(axis=1)[:, :people]
    picked = da.isel(participant=xr.Variable(("run", "person"), order))
    return picked.rename(person="participant").assign_coords(participant=range(people))


def study_row(rng, da, people):
    """Run a draft's six tests: three conditions and two groups, in mean and in variability."""
    blocks = [
        da.isel(cycle=slice(4 * k, 4 * k + 4)).assign_coords(cycle=range(4)) for k in range(3)
    ]
    da = xr.concat(blocks, "condition")
    area = xb.variability(da, JOINTS[:2], JOINTS[1:]).drop_vars("n")
    both = drawn(rng, xr.Dataset({"linear": da.mean("cycle"), "log": area}), people)
    order = rng.random((RUNS, people, 3)).argsort(axis=2)
    both = both.isel(condition=xr.Variable(("run", "participant", "label"), order))
    both = both.rename(label="condition").assign_coords(
        condition=[*"abc"], group=("participant", np.resize([*"xy"], people))
    )
    earlier, each = [], []
    for scale, values in both.items():
        signals = "joint" if scale == "linear" else "coupling"
        for between in (
            {"condition": ("a", "b")},
            {"condition": ("b", "c")},
            {"group": ("x", "y")},
        ):
            test = xb.ttest(values, between=between, scale=scale, correct=signals, **PEOPLE)
            p, plain = (
                test[name].transpose("run", ...).values.reshape(RUNS, -1)
                for name in ("p", "p_uncorrected")
            )
            earlier.append(p.min(axis=1))
            each.append(np.minimum(plain.min(axis=1) * plain.shape[1], 1))
    p_study = correct(np.transpose(each), 0.05, holm=True)[0].T
    return [percent(np.min(p, axis=0) <= 0.05) for p in (earlier, each, p_study)]


def study_tables(rng, data):
    real, pool = packed(cycles_of("bmc-ric", data / "running-cycles")), noise(rng, 2000, 12)
    rows = [["Data", "People", "Corrected over signals", "Over all series: `p`", "`p_study`"]]
    for name, da in (("Noise", pool), ("Runners", real)):
        rows += [[name, people, *study_row(rng, da, people)] for people in (10, 24)]
    yield rows


def range_cv(da, **options):
    return xb.cycle_measures(da, statistic="cv", **options)["range"]


def area(da, **options):
    return xb.variability(da, JOINTS[:2], JOINTS[1:], **options)


SPREADS = {
    "SD curve, 4 v 32": (xb.cycle_sd, 4, 32, False),
    "CV of the range, 4 v 32": (range_cv, 4, 32, False),
    "SD curve, detrended, 4 v 24": (xb.cycle_sd, 4, 24, True),
    "DEM, detrended, 4 v 24": (area, 4, 24, True),
    "SD curve, 8 v 24": (xb.cycle_sd, 8, 24, False),
    "DEM, 8 v 24": (area, 8, 24, False),
}


def spread_row(rng, da, people, measure, few, many, detrended):
    """Split each series into a short and a long block, which come in a random order."""
    da = da.isel(cycle=slice(few + many)).dropna("participant")
    people = min(people, da.sizes["participant"])

    def split(ordered):
        ordered = ordered.assign_coords(cycle=da["cycle"].values)
        blocks = [ordered.where(ordered["cycle"] <= few), ordered.where(ordered["cycle"] > few)]
        return xr.concat(blocks, "condition").assign_coords(condition=["short", "long"])

    blocks = xr.concat([split(da), split(da.isel(cycle=slice(None, None, -1)))], "order")
    blocks = xb.detrend(blocks) if detrended else blocks
    cells = [people]
    for options in ({}, {"cycles": few}, {"cycles": few, "windows": 2}):
        values = drawn(rng, measure(blocks, **options).reset_coords(drop=True), people)
        order = xr.Variable(("run", "participant"), rng.integers(2, size=(RUNS, people)))
        test = partial(xb.ttest, values.isel(order=order), between={"condition": ("short", "long")})
        rates = (percent(test(scale=s, **PEOPLE)["p"].values <= 0.05) for s in ("log", "linear"))
        cells.append(" / ".join(rates))
    return cells


def spread_tables(rng, data):
    real = packed(cycles_of("bmc-ric", data / "running-cycles"))
    # Each leg at each speed stands for a person, since few runners have 36 strides.
    legs = cycles_of("fukuchi-running", data / "running-c3d").rename(participant="runner")
    within = [dim for dim in ("runner", "condition", "side") if dim in legs.dims]
    for da in (noise(rng, 1000, 36), real, packed(legs.stack(participant=within))):
        rows = [[name, *spread_row(rng, da, 24, *design)] for name, design in SPREADS.items()]
        yield [["Measure", "People", "All cycles", "`cycles=`", "And `windows=2`"], *rows]


def held(da, count, region, detrended=False):
    """Mark the later cycles' points that lie in the ellipse of the first `count`."""
    first, later = da.isel(cycle=slice(count)), da.isel(cycle=slice(count, None))
    found = xb.ellipse(xb.detrend(first) if detrended else first, "hip", "knee", region=region)
    dx = later.sel(joint="hip", drop=True) - found["center_x"]
    dy = later.sel(joint="knee", drop=True) - found["center_y"]
    cos, sin = (f(np.radians(found["angle"])) for f in (np.cos, np.sin))
    distance = np.hypot(
        (dx * cos + dy * sin) / found["semi_major"], (dy * cos - dx * sin) / found["semi_minor"]
    )
    return (distance <= 1).where(distance.notnull()).values


def is_warned(series):
    with collecting_warnings() as caught:
        xb.ci2_band(series, "hip", "knee", region="mean")
    return any(message.code == "correlated_cycles" for message in caught)


def band_row(values):
    """Take the differences between the halves of each series, whose true mean is zero."""
    halves = in_parts(values, 2)
    apart = halves.isel(part=0, drop=True) - halves.isel(part=1, drop=True)
    plain, serial = (band_misses(apart, serial) for serial in (False, True))
    # A warning is for the series that a user has, which is the whole.
    warned = np.array([is_warned(series) for series in in_parts(values, 1).isel(part=0)])
    return [percent(1 - plain), percent(1 - serial), percent(warned), percent(warned[plain == 1])]


def flagged(da, **options):
    stage = xb.outliers(da, **options)["stage"]
    return percent((stage > 0).where(stage >= 0).values)


def regions_tables(rng, data):
    sources = {
        "Noise": cycles(smooth_noise(rng, (200, 3, 36)), "participant", "joint", joint=JOINTS),
        "RBDS": cycles_of("fukuchi-running", data / "running-c3d"),
        "BMC-RIC": cycles_of("bmc-ric", data / "running-cycles"),
    }
    ellipses = [["Data", "5 cycles", "10", "20", "10, detrended"]]
    bands = [["Data", "Plain", "`serial=True`", "Warned", "Warned, of the misses"]]
    outliers = [["Data", "Calibrated, `rate=0.01`", "Published", "Published, 5 cycles"]]
    for name, da in sources.items():
        cells = (
            " / ".join(
                percent(held(sagittal(da), n, r, detrended)) for r in ("cycles", "prediction")
            )
            for n, detrended in ((5, False), (10, False), (20, False), (10, True))
        )
        ellipses.append([name, *cells])
        values = coupled_series(da.transpose(..., "joint", "cycle", "phase"))[:216]
        bands.append([name, *band_row(values[np.isfinite(values).all(axis=(1, 3)).any(axis=1)])])
        five = da.isel(cycle=slice(5))
        five = five.where(five.notnull().all(["cycle", "phase"]))
        outliers.append([name, flagged(da, method="calibrated"), flagged(da), flagged(five)])
    yield from (ellipses, bands, outliers)


def main():
    tables = {"study": study_tables, "spread": spread_tables, "regions": regions_tables}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=tables)
    parser.add_argument("data", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore", xb.BiomechWarning)
    np.seterr(all="ignore")
    for table in tables[given.part](np.random.default_rng(0), given.data):
        print(markdown(table), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
