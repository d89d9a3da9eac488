"""Error rates and power of linear_model and norm_test, on simulated and on real curves.

    python -m tests.validation.simulate_models DATA

DATA holds running-cycles and running-c3d. Its figures are in docs/validation/models.md.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

import xbiomech as xb
from tests.validation.validate import cycles_of, markdown

RUNS = 1000
MODEL = "group * visit + speed"
EFFECTS = ["group", "visit", "speed", "group:visit"]
PHASE = xr.DataArray(np.linspace(0, 100, 51), dims="phase")
BUMP = np.exp(-(((PHASE - 50) / 15) ** 2))
CASES = {
    "8 + 16": {},
    "5 + 10": {"counts": (5, 10)},
    "8 + 16, SDs 2 : 1": {"sds": (2, 1)},
    "8 + 16, SDs 1 : 2": {"sds": (1, 2)},
    "5 + 20, SDs 3 : 1": {"counts": (5, 20), "sds": (3, 1)},
    "3 + 12, SDs 3 : 1 (warns)": {"counts": (3, 12), "sds": (3, 1)},
    "6 + 8 + 14, SDs 3 : 1 : 1": {"counts": (6, 8, 14), "sds": (3, 1, 1)},
    "8 + 16, 4 visits as a random walk": {"visits": 4, "walk": True},
    "8 + 16, lognormal": {"skew": 0.7},
    "8 + 16, speed per visit": {"varying": True},
    "8 + 16, speed per visit, SDs 2 : 1, 3 visits as a walk": {
        "varying": True,
        "sds": (2, 1),
        "visits": 3,
        "walk": True,
    },
}


def noise(rng, *shape):
    """Unit Gaussian curves with a FWHM of 20% of the cycle."""
    smooth = gaussian_filter1d(rng.standard_normal((*shape, 87)), 4.25)[..., 18:-18]
    return smooth / smooth.std()


def labelled(rng, values, counts, varying=False):
    """Label (run, participant, visit, phase). Speed goes with group, and may go with visit."""
    runs, people, visits, _ = values.shape
    group = np.repeat(np.arange(len(counts)), counts)
    speed = (rng.normal(size=(20, people)) + (group == 0))[np.arange(runs) % 20]
    speed = xr.DataArray(speed, dims=("run", "participant"))
    da = xr.DataArray(values, dims=("run", "participant", "visit", "phase"))
    if varying:
        change = (
            rng.normal(size=(20, people, visits)) + np.arange(visits) * (1 + (group == 0))[:, None]
        )
        speed = speed + xr.DataArray(change[np.arange(runs) % 20] / 2, dims=da.dims[:3])
    group = ("participant", np.array(list("abc"))[group])
    return da.assign_coords(phase=np.linspace(0, 100, values.shape[-1]), group=group, speed=speed)


def simulated(rng, runs, counts=(8, 16), sds=1, visits=2, walk=False, skew=0, varying=False):
    own = noise(rng, runs, sum(counts), visits)
    values = noise(rng, runs, sum(counts), 1) + (own.cumsum(axis=2) if walk else own)
    if skew:
        values = np.exp(skew * values / np.sqrt(2))
        values = (values - values.mean()) * np.sqrt(2) / values.std()
    values *= np.repeat(np.broadcast_to(sds, len(counts)), counts)[:, None, None]
    return labelled(rng, values, counts, varying)


def planted(da, effects, size=1.0):
    """Add these effects, each of `size` at its peak, and none of the others."""
    first, last = da["group"] == "a", da["visit"] == da["visit"][-1]
    group, visit = first - 1 / len(set(da["group"].values)), last - last.mean()
    terms = {"group": group, "visit": visit, "speed": da["speed"] / 2, "group:visit": group * visit}
    return da + size * BUMP * sum(terms[effect] for effect in effects)


def fitted(da, model=MODEL):
    return xb.linear_model(da, model, permutations=199)


def percent(flags):
    return f"{100 * float(flags.mean()):.1f}"


def null_rates(da):
    """Each effect's rate. Adding the other effects changes nothing in its test."""
    return [percent(p <= 0.05) for p in fitted(da).p.transpose("effect", ...)]


def simulated_table(runs):
    yield ["Groups", *EFFECTS, "Power", "Bands cover"]
    for seed, (name, case) in enumerate(CASES.items()):
        da = simulated(np.random.default_rng(seed), runs, **case)
        some = da.isel(run=slice(runs // 2))
        found = fitted(planted(some, EFFECTS, 1.5))
        truth = fitted(planted(some * 1e-6, EFFECTS, 1.5).isel(run=[0]))["estimate"].squeeze("run")
        missed = (truth < found["estimate_lower"]) | (truth > found["estimate_upper"])
        covered = 100 * (~missed.any(["contrast", "phase"])).mean("run")
        power = ", ".join(f"{100 * p:.0f}" for p in (found.p <= 0.05).mean("run").values)
        yield [name, *null_rates(da), power, f"{covered.min():.0f}–{covered.max():.0f}"]


def score_table(runs):
    yield ["Score", "Curves", "Single numbers"]
    rng = np.random.default_rng(0)
    for name, n, skewed, growing in (
        ("Gaussian, 12 people", 12, False, False),
        ("Lognormal, 24 people", 24, True, False),
        ("The same, with an SD that grows with it", 24, True, True),
    ):
        da = labelled(rng, noise(rng, runs, n, 1), (n,)).squeeze("visit")
        da = da.assign_coords(speed=np.exp(da["speed"].variable * 0.7)) if skewed else da
        da = da * np.sqrt(da["speed"]) if growing else da
        yield [name, *(percent(fitted(y, "speed").p <= 0.05) for y in (da, da.isel(phase=25)))]


def shuffled(rng, series, runs, counts, varying=False):
    """Deal (series, person, visit, point) into fake groups, and flip each person's changes."""
    people = series.shape[1]
    values = series[np.arange(runs)[:, None] % len(series), rng.random((runs, people)).argsort()]
    mean = values.mean(axis=2, keepdims=True)
    values = mean + (values - mean) * rng.choice([-1, 1], (runs, people, 1, 1))
    return labelled(rng, values[..., ::2], counts, varying)


def as_series(da, visit):
    da = da.transpose(..., "participant", visit, da.dims[-1])
    return da.values.reshape(-1, *da.shape[-3:])


def variability(cycles):
    return cycles.biomech.variability(["hip", "knee"], ["knee", "ankle"])


def real_table(runners, speeds, runs):
    parts = [runners.isel(cycle=slice(start, start + 10)) for start in (0, 10)]
    halves = xr.concat(
        [part.drop_vars("cycle") for part in parts], "visit", coords="minimal", compat="override"
    )
    angles, areas = (
        as_series(halves.mean("cycle"), "visit"),
        as_series(variability(halves), "visit"),
    )
    three = as_series(speeds.mean("cycle"), "condition")
    cases = {
        "Angles, 8 + 16": (angles, (8, 16)),
        "Angles, 6 + 8 + 10": (angles, (6, 8, 10)),
        "Angles, 8 + 16, speed per visit": (angles, (8, 16), True),
        "Log ellipse area, 8 + 16": (np.log(areas), (8, 16)),
        "Ellipse area, 8 + 16": (areas, (8, 16)),
        "Angles at three speeds, 5 + 5": (three - three.mean(axis=1, keepdims=True), (5, 5)),
    }
    yield ["Curves and fake groups", *EFFECTS, "Power"]
    for seed, (name, (series, *design)) in enumerate(cases.items()):
        da = shuffled(np.random.default_rng(seed), series, runs, *design)
        some = da.isel(run=slice(runs // 4))
        some = some.isel(
            phase=np.linspace(0, some.sizes["phase"] - 1, 51).round().astype(int)
        ).assign_coords(phase=PHASE)
        found = fitted(planted(some / some.std("participant").mean("visit"), EFFECTS))
        power = ", ".join(f"{100 * p:.0f}" for p in (found.p <= 0.05).mean("run").values)
        yield [name, *null_rates(da), power]


def flagged(people, norm, **options):
    """The share flagged as they are, and with 4 SDs of the reference added at mid-cycle."""
    found = xb.norm_test(people, norm, **options)
    dim = found["statistic"].dims[-1]
    shift = (
        4 * found["difference"] / found["effect_size"] * np.exp(-(((found[dim] - 50) / 15) ** 2))
    )
    moved = people * np.exp(shift) if options else people + shift
    power = percent(xb.norm_test(moved, norm, **options).p <= 0.05)
    return [found.p.count().item(), percent(found.p <= 0.05), power]


def norm_table(runners, speeds, runs):
    yield ["Curves", "Tests", "Flagged", "Power"]
    rng = np.random.default_rng(0)
    for n in (5, 10, 30):
        da = xr.DataArray(noise(rng, 2 * runs, n + 1), dims=("run", "participant", "phase"))
        yield [f"Gaussian, reference of {n}", *flagged(da[:, 0], da[:, 1:])]
    cycles = noise(rng, runs, 16, 1) + noise(rng, runs, 16, 10)
    da = xr.DataArray(cycles, dims=("run", "participant", "cycle", "phase"))
    yield ["Gaussian, 1 cycle against 15 people's 10", *flagged(da[:, 0, :1], da[:, 1:])]
    areas = variability(runners)
    yield ["Angles of 24 runners", *flagged(runners, runners)]
    for m in (3, 1):
        yield [
            f"The same, from a person's first {m}",
            *flagged(runners.isel(cycle=slice(m)), runners),
        ]
    yield [
        "Their peaks",
        *flagged(
            runners.max("phase").expand_dims(interval=[50.0]),
            runners.max("phase").expand_dims(interval=[50.0]),
        ),
    ]
    yield ["Their ellipse areas, log", *flagged(areas, areas, scale="log")]
    clean = variability(runners.biomech.drop_outliers())
    yield ["The same, outliers dropped", *flagged(clean, clean, scale="log")]
    yield ["Their ellipse areas, linear", *flagged(areas, areas)]
    yield ["Angles of 10 runners", *flagged(speeds, speeds)]
    areas = variability(speeds)
    yield ["Their ellipse areas, log", *flagged(areas, areas, scale="log")]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="holds running-cycles and running-c3d")
    data = parser.parse_args().data
    warnings.simplefilter("ignore", xb.BiomechWarning)
    runners = cycles_of("bmc-ric", data / "running-cycles")
    speeds = cycles_of("fukuchi-running", data / "running-c3d")
    for table in (
        simulated_table(RUNS),
        score_table(RUNS),
        real_table(runners, speeds, RUNS),
        norm_table(runners, speeds, RUNS),
    ):
        print(markdown(table), end="\n\n", flush=True)
