"""Power against brute force, the coverage of the ICC's limits, and equivalence at its margin.

    python -m tests.validation.simulate_planning DATA [TABLE ...]

DATA holds running-cycles and running-c3d. Its figures are in docs/validation/planning.md.
"""

import argparse
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

import xbiomech as xb
from tests.support import smooth_noise
from tests.validation.validate import cycles_of, markdown

RUNS = 1000
PHASE = np.linspace(0, 100, 101)
BUMP = np.exp(-(((PHASE - 50) / 10) ** 2))
TWO = {"between": {"label": (0, 1)}}
JOINTS = ("hip", "knee", "ankle")
HALF = 10


def labelled(values, *dims):
    labels = {"label": [0, 1], "phase": PHASE}
    return xr.DataArray(values, {dim: labels[dim] for dim in labels if dim in dims}, dims)


def studies(means):
    return labelled(means, "run", "label", "participant", "phase")


def percent(flags):
    return f"{100 * np.mean(flags):.1f}"


def ends_of_trials(runners, joint, axis="x"):
    """Each runner's first and last ten cycles, as (label, participant, cycle, phase)."""
    each = runners.sel(joint=joint, **{"axis": axis} if "axis" in runners.dims else {})
    each = each.squeeze().transpose("participant", "cycle", "phase")
    trials = [own[np.isfinite(own).all(axis=1)] for own in each.values]
    long = [own for own in trials if len(own) >= 2 * HALF]
    return np.array([[own[:HALF] for own in long], [own[-HALF:] for own in long]])


def gaussian(rng, people):
    """People and their conditions differ smoothly, and cycles more roughly."""
    own = 2 * smooth_noise(rng, (1, people, 1), 40) + smooth_noise(rng, (2, people, 1), 30) / 2
    return own + smooth_noise(rng, (2, people, HALF), 15)


def resampled(rng, cycles, people, m, paired):
    """Draw people with replacement, and a window of m cycles from each, with no effect left."""
    windows = np.lib.stride_tricks.sliding_window_view(cycles, m, axis=2).mean(axis=-1)
    windows = windows - windows.mean(axis=(1, 2), keepdims=True)
    # Draws from n people have (n − 1)/n of the variance that those people give as an estimate.
    windows = windows * np.sqrt(cycles.shape[1] / (cycles.shape[1] - 1))
    who = rng.integers(cycles.shape[1], size=(RUNS, 1 if paired else 2, people))
    start = rng.integers(windows.shape[2], size=(RUNS, 2, people))
    return windows[np.arange(2)[:, None], who, start]


def rejected(means, effect, paired):
    shifted = studies(means + np.array([1, 0])[:, None, None] * effect)
    return (xb.ttest(shifted, **TWO, over="participant", paired=paired).p <= 0.05).mean().item()


def power_errors(rng, cycles, paired):
    """Predict from all the people, for an effect that is neither hopeless nor certain."""
    means, counts, strides = cycles.mean(axis=2), (8, 16, 32), (2, 5, 10)
    sd = (means[0] - means[1]).std(axis=0) if paired else means.std(axis=1).mean(axis=0) * 2**0.5
    effect = sd[50] * BUMP
    pilot = labelled(cycles, "label", "participant", "cycle", "phase")
    options = {"participants": counts, "cycles": strides, "paired": paired}
    found = xb.power(pilot, **TWO, effect=labelled(effect, "phase"), **options)
    truth = [
        rejected(resampled(rng, cycles, n, m, paired), effect, paired)
        for n, m in product(counts, strides)
    ]
    return np.array(
        [truth, found.power.values.ravel() - truth, [found.outlier_p < 0.01] * len(truth)]
    )


def power(runners, rng):
    yield "People", "Design", "Cells", "True power", "Mean error", "Lowest", "Highest", "Warned"
    sources = {"Gaussian": [gaussian(rng, 300)]}
    sources["Runners, ends of the trial"] = [ends_of_trials(runners, joint) for joint in JOINTS]
    for (name, each), paired in product(sources.items(), (True, False)):
        yield name, *power_figures(rng, each, paired)


def power_figures(rng, each, paired):
    truth, error, warned = np.hstack([power_errors(rng, cycles, paired) for cycles in each])
    errors = (f"{value:+.2f}" for value in (error.mean(), error.min(), error.max()))
    span = f"{truth.min():.2f}–{truth.max():.2f}"
    return "Paired" if paired else "Groups", len(error), span, *errors, int(warned.sum())


def speeds(runners, rng):
    """The rows of `power` for ten runners at their two slowest speeds."""
    left = runners.sel(side="left").isel(condition=[0, 1])
    each = [
        np.array([ends_of_trials(own, joint)[0] for own in left.transpose("condition", ...)])
        for joint in JOINTS
    ]
    yield next(power(runners, rng))
    for paired in (True, False):
        yield "Runners, two speeds", *power_figures(rng, each, paired)


def pilots(runners, rng, shift=False):
    """Plan for 0.8 from Gaussian pilots that have the covariance of the runners' knees."""
    change = np.subtract(*ends_of_trials(runners, "knee").mean(axis=2))
    root = (change - change.mean(axis=0)) / np.sqrt(len(change) - 1)
    effect, counts = 0.9 * change.std(axis=0)[50] * BUMP, [4, 6, 8, 11, 14, 18, 22, 27, 35, 50]
    if shift:
        effect = np.full(len(PHASE), 0.9 * change.std(axis=0).min())

    def drawn(runs, people):
        differences = rng.standard_normal((runs, people, len(root))) @ root
        return np.stack([differences, 0 * differences], axis=1)

    truth = {n: rejected(drawn(RUNS, n), effect, True) for n in counts}
    yield "Pilot", "`participants_needed`", "`participants_safe`", "Pilot's own difference"
    for people in (5, 10, 20):
        pilot = studies(drawn(30, people) + np.array([1, 0])[:, None, None] * effect)
        given = xb.power(pilot, **TWO, effect=labelled(effect, "phase"), participants=counts)
        own = xb.power(pilot, **TWO, participants=counts)
        plans = given.participants_needed, given.participants_safe, own.participants_needed
        reached = [[truth[n] for n in plan.fillna(counts[-1]).values] for plan in plans]
        yield people, *(f"{np.median(r):.2f} ({np.quantile(r, 0.1):.2f})" for r in reached)


def covered(da, truth, between):
    found = xb.reliability(da, between=between)
    return percent((found.icc_lower <= truth) & (truth <= found.icc_upper))


def reliability(runners, rng):
    yield "Data", "Between", "10 people", "30 people"
    for name, between, k, bias in [
        ("Gaussian", "visit", 2, 0),
        ("Gaussian, with a bias as large as the error", "visit", 2, 1),
        ("Gaussian", "cycle", 10, 0),
    ]:
        shares = []
        for n in (10, 30):
            values = 2 * rng.normal(size=(4 * RUNS, n, 1)) + rng.normal(size=(4 * RUNS, n, k))
            values += bias * rng.normal(size=(4 * RUNS, 1, k))
            da = xr.DataArray(values, dims=("run", "participant", between))
            shares.append(covered(da, 4 / (5 + bias**2), between))
        yield name, f"{k} {between}s", *shares
    ends = np.concatenate([ends_of_trials(runners, joint)[..., ::10] for joint in JOINTS], axis=3)
    for between, values in (("visit", ends.mean(axis=2).swapaxes(0, 1)), ("cycle", ends[0])):
        da = xr.DataArray(values, dims=("participant", between, "point"))
        # The people who are drawn from are the population, whose ICC a hundred copies give.
        truth = xb.reliability(xr.concat([da] * 100, "participant"), between=between).icc
        draws = (
            xr.DataArray(rng.integers(len(da), size=(RUNS, n)), dims=("run", "_")) for n in (10, 30)
        )
        shares = [covered(da[who].rename(_="participant"), truth, between) for who in draws]
        yield "Runners, resampled", f"{da.sizes[between]} {between}s", *shares


def repeats(runners, rng):
    """Judge the two ends of a trial by what its first ten cycles, or the other runners, say."""
    ends = np.array([ends_of_trials(runners, joint) for joint in JOINTS])
    da = labelled(ends, "joint", "label", "participant", "cycle", "phase")
    yield "Figure", "%"
    for target in (0.9, 0.98):
        needed = xb.reliability(da.sel(label=0), between="cycle", target=target).cycles_needed
        means = da.where(da.cycle < needed).mean("cycle")
        met = xb.reliability(means, between="label").icc >= target
        yield (
            f"Points where `cycles_needed` met a target of {target}",
            percent(met.values[needed.values <= HALF]),
        )
    change = abs(da.mean("cycle").diff("label").squeeze())
    others = (da.drop_isel(participant=i) for i in range(da.sizes["participant"]))
    mdc = xr.concat([xb.reliability(rest, between="label").mdc for rest in others], "participant")
    yield "Points whose change exceeded `mdc`", percent(change > mdc)
    yield "Curves whose change exceeded `mdc` somewhere", percent((change > mdc).any("phase"))


def at_margin(rng, da, whole=False, **options):
    """Move one point, or all, by a margin so wide that every other point passes."""
    point = xr.DataArray(rng.choice(PHASE, da.sizes["run"]), dims="run")
    moved = da + 100 * (((da.phase == point) | whole) & (da.label == 0))
    return xb.equivalence(moved.assign_attrs(units="m"), **TWO, margin=100, **options).equivalent


def equivalence(runners, rng):
    yield "Data", "Design", "One point at the margin", "Whole curve at the margin"
    signals = [ends_of_trials(runners, *signal) for signal in product(JOINTS, "xyz")]
    means = np.array(signals).mean(axis=3)[rng.integers(len(signals), size=2 * RUNS)]
    order = rng.permuted(np.tile(np.arange(means.shape[2]), (len(means), 1)), axis=1)
    means = np.take_along_axis(means, order[:, None, :, None], axis=2)
    swapped = np.where(
        rng.random((len(means), 1, 10, 1)) < 0.5, means[:, :, :10], means[:, ::-1, :10]
    )
    noise = smooth_noise(rng, (2 * RUNS, 2, 10))
    for name, design, values, paired in [
        ("Gaussian", "10 pairs", noise, True),
        ("Gaussian", "10 v 10, SD 1 v 3", noise * np.array([1, 3])[:, None, None], False),
        ("Runners, ends of the trial swapped at random", "10 pairs", swapped, True),
        ("Runners, shuffled", "8 v 8", means[:, 0, :16].reshape(-1, 2, 8, 101), False),
    ]:
        each = (
            at_margin(rng, studies(values), whole, over="participant", paired=paired)
            for whole in (False, True)
        )
        yield name, design, *map(percent, each)
    strides = np.tile(np.concatenate([ends.swapaxes(0, 1) for ends in signals]), (5, 1, 1, 1))
    for (name, values), serial in product(
        [("Gaussian", noise), ("Runners, ends of the trial", strides)], (False, True)
    ):
        # Both ways round, since a drift would favour one.
        da = labelled(np.concatenate([values, values[:, ::-1]]), "run", "label", "cycle", "phase")
        each = (at_margin(rng, da, whole, over="cycle", serial=serial) for whole in (False, True))
        yield name, f"10 v 10 cycles{', `serial=True`' if serial else ''}", *map(percent, each)


TABLES = {"power": power, "speeds": speeds, "bump": pilots, "shift": partial(pilots, shift=True)}
TABLES |= {"reliability": reliability, "repeats": repeats, "equivalence": equivalence}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", xb.BiomechWarning)
    for name in arguments.tables:
        dataset = (
            ("fukuchi-running", "running-c3d")
            if name == "speeds"
            else ("bmc-ric", "running-cycles")
        )
        runners = cycles_of(dataset[0], arguments.data / dataset[1])
        print(f"{markdown(TABLES[name](runners, np.random.default_rng(0)))}\n", flush=True)
