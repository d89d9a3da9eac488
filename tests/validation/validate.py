"""Rerun each paper's analysis on public data, and print our figures beside the paper's.

    python -m tests.validation.validate DATA

DATA holds the folders running-cycles, running-c3d and walking-grf; the READMEs under datasets/ say
where to get them. Its figures are in docs/validation/index.md.
"""

import argparse
import tempfile
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import xarray as xr

import xbiomech as xb

DATASETS = Path(__file__).resolve().parents[2] / "datasets"

# Mullineaux & Irwin (2017), Table 1: what a stage takes off the cycles, SD and non-normal points.
OUTLIER_PAPER = {
    (1, 0.01, 0.01, 0): ("12.3", "10.3", "16.0"),
    (1, 0.001, 0.01, 0): ("6.0", "10.0", "13.0"),
    (1, 0.0001, 0.01, 0): ("3.5", "9.7", "10.6"),
    (2, 0.01, 0.01, 0): ("0.5", "0.2", "0.4"),
    (2, 0.001, 0.001, 1): ("<0.1", "<0.1", "0.1"),
    (2, 0.0001, 0.01, 1): ("2.6", "0.4", "1.3"),
    (2, 0.0001, 0.0001, 3): ("0", "<0.1", "0"),
}
# Mullineaux (2017), Table 1: agreement, group full overlap and group zero overlap.
CI2_PAPER = [
    ("Paper: left v right, standard treadmill", "89 ± 9%", "37%", "0%"),
    ("Paper: left v right, curved treadmill", "79 ± 21%", "9%", "0%"),
    ("Paper: standard v curved, left leg", "36 ± 14%", "0%", "15%"),
    ("Paper: standard v curved, right leg", "34 ± 16%", "0%", "13%"),
]


def cycles_of(dataset, data):
    """Run a dataset's study file, and return its cycles as segmented."""
    with tempfile.TemporaryDirectory() as out:
        study = DATASETS / dataset / "study.toml"
        with xb.run_study(study, data=data, out=out, report=False) as archive:
            return archive["cycles"]["value"].compute()


def outlier_table(runners):
    """Knee and ankle angles in the sagittal plane, as in the paper."""
    result = runners.sel(joint=["knee", "ankle"], axis="x").biomech.outlier_sensitivity()
    means = result[["n", "sd", "non_normal"]].mean(["participant", "joint"]).to_dataarray()

    def beside(ours, paper):
        return [f"{a:z.{d}f} ({b})" for a, d, b in zip(ours.values, (1, 2, 1), paper, strict=True)]

    raw = means.isel(alpha1=0, alpha2=0, window=0, stage=0)
    yield "Stage", "α1", "α2", "Window", "Cycles", "SD, degree", "Non-normal points"
    yield "Raw", "", "", "", *beside(raw, ("38.2", "11.9", "22.6"))
    for (stage, alpha1, alpha2, window), paper in OUTLIER_PAPER.items():
        at = means.sel(alpha1=alpha1, alpha2=alpha2, window=window)
        taken = at.isel(stage=stage - 1) - at.isel(stage=stage)
        settings = (alpha2, window) if stage == 2 else ("", "")
        yield f"Taken off by stage {stage}", alpha1, *settings, *beside(taken, paper)


def ci2_table(running):
    """Knee against ankle, with the paper's outlier settings, offset removal and lag."""
    legs = running.sel(joint=["knee", "ankle"])
    legs = legs.biomech.drop_outliers(alpha2=0.005, across="joint").biomech.remove_offset()
    speeds = dict(zip(legs["condition"].values.tolist(), ("2.5", "3.5", "4.5"), strict=True))

    def row(name, da, between):
        group = da.biomech.ci2("knee", "ankle", between=between, lag=1).biomech.group_overlap()
        agreement = f"{group.agreement_mean:.0f} ± {group.agreement_sd:.0f}%"
        return name, agreement, f"{group.full_percent:.0f}%", f"{group.zero_percent:.0f}%"

    yield "Comparison", "Agreement", "Group full overlap", "Group zero overlap"
    yield from CI2_PAPER[:2]
    for label, speed in speeds.items():
        sides = {"side": ("left", "right")}
        yield row(f"Ours: left v right, {speed} m/s", legs.sel(condition=label), sides)
    yield from CI2_PAPER[2:]
    for slow, fast in pairwise(speeds):
        for side in ("left", "right"):
            name = f"Ours: {speeds[slow]} v {speeds[fast]} m/s, {side} leg"
            yield row(name, legs.sel(side=side), {"condition": (slow, fast)})


def trend_table(walking, running, force_folder):
    """The first ten cycles of each series, and neighbouring speeds compared by a pooled t test."""

    def share(found, n):
        return f"{100 * int(found) / int(n):.1f}% ({int(found)} of {int(n)})"

    def column(da):
        da = da.where(da.notnull().all("phase").cumsum("cycle") <= 10)
        trends = da.biomech.trend().biomech.prevalence()
        speeds = {"condition": list(pairwise(da["condition"].values.tolist()))}
        effect = da.biomech.detrending_effect(between=speeds, equal_var=True)
        effects = [effect.sel(detrending=level) for level in ("trial", "cycle")]
        return [
            *map(share, trends.n_significant, trends.n),
            *(share(e.decision_changed.sum(), e.p.count()) for e in effects),
            *(share(e.regions_changed.sum(), e.p.count()) for e in effects),
            *(f"{e.region_overlap.mean():.2f}" for e in effects),
        ]

    forces = [xb.read(path, rate=300).forces for path in sorted(force_folder.glob("*grf.txt"))]
    whole = [f.sel(axis=["x", "y"]).biomech.lowpass(20, order=5).biomech.trend() for f in forces]
    p = np.array([fit.p for fit in whole])
    yield "Figure", "Paper", "Ours: walking forces", "Ours: running angles"
    ordinary = share((p <= 0.05).sum(), p.size)
    yield "Trial-level trend, ordinary test on all samples", "7.4%", ordinary, ""
    yield from zip(
        (
            "Trial-level trend, test on cycle means",
            "Cycle-level trend",
            "Decision changed by trial-level detrending",
            "Decision changed by cycle-level detrending",
            "Regions changed by trial-level detrending",
            "Regions changed by cycle-level detrending",
            "Mean overlap of regions, trial level",
            "Mean overlap of regions, cycle level",
        ),
        ("", "21.1%", "0.2%", "3.4%", "5.1%", "18.3%", "", ""),
        column(walking),
        column(running),
        strict=True,
    )


def pendula_table():
    """Constant true variability, seen through each measure."""
    pendula = xb.synthetic.pendula()
    lengths = pendula.biomech.vector_lengths("first", "second")
    risky = lengths.at_risk == 1
    yield "Measure", "Mean", "SD, % of range (paper)", "Correlation with length", "At risk ÷ rest"
    for name, method, limit, paper in (
        ("Ellipse area, degree²", "ellipse", None, None),
        ("HCVM, degree", "heiderscheit", np.degrees(np.sqrt(2)), "10%"),
        ("TCVM", "tepavac", 1, "5%"),
    ):
        curve = pendula.biomech.variability("first", "second", method=method)
        yield (
            name,
            f"{curve.mean():.2f}",
            f"{100 * curve.std(ddof=1) / limit:.0f}% ({paper})" if limit else "",
            f"{xr.corr(curve, lengths.mean_length):.2f}",
            f"{curve.where(risky).mean() / curve.where(~risky).mean():.1f}",
        )


def vector_table(runners):
    """All 36 couplings for the lengths, and hip against knee flexion for DEM and VEM."""
    lengths = runners.biomech.vector_lengths(*xb.all_couplings(runners))
    hip, knee = ({"joint": joint, "axis": "x"} for joint in ("hip", "knee"))

    def match(da, x, y):
        curves = (da.biomech.variability(x, y, method=m) for m in ("ellipse", "velocity_ellipse"))
        peak = xb.curve_correlation(*curves)
        return f"{peak.mean():.2f} ± {peak.std(ddof=1):.2f}"

    longest = lengths.longest.max("coupling")
    yield "Figure", "Paper", "Ours"
    yield "Coupling vectors shorter than 1°", "over 45%", f"{lengths.short_percent.mean():.0f}%"
    yield "Shortest vector", "0.0°", f"{lengths.shortest.min():.1f}°"
    yield "Longest vector", "6.4°", f"{longest.max():.1f}°"
    yield "Longest vector of the median runner", "", f"{longest.median():.1f}°"
    yield "Intervals at risk", "", f"{lengths.at_risk_percent.mean():.0f}%"
    yield "Peak cross-correlation of DEM and VEM", "0.99 ± 0.01", match(runners, hip, knee)
    yield "The same, with the plain derivative", "", match(runners.sel(axis="x"), "hip", "knee")


def markdown(rows):
    """Lay rows out as a table whose header is the first."""
    header, *body = (f"| {' | '.join(map(str, row))} |".replace("|  ", "| ") for row in rows)
    return "\n".join([header, "|---" * (header.count("|") - 1) + "|", *body])


def tables(data):
    """Return each table's title and text."""
    with warnings.catch_warnings():
        # The papers' analyses are repeated as published, whatever their error rates.
        warnings.simplefilter("ignore", xb.BiomechWarning)
        runners = cycles_of("bmc-ric", data / "running-cycles")
        running = cycles_of("fukuchi-running", data / "running-c3d")
        walking = cycles_of("fukuchi-walking", data / "walking-grf")
        return {
            "Outliers": markdown(outlier_table(runners)),
            "CI2": markdown(ci2_table(running)),
            "Trends": markdown(trend_table(walking, running, data / "walking-grf")),
            "The pendula": markdown(pendula_table()),
            "Vector lengths, and DEM against VEM": markdown(vector_table(runners)),
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="holds running-cycles, running-c3d and walking-grf")
    for title, table in tables(parser.parse_args().data).items():
        print(f"## {title}\n\n{table}\n")
