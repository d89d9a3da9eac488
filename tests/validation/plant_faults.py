"""Count the checks' false alarms on public recordings, and the planted faults that they name.

    python -m tests.validation.plant_faults DATA

Each round spoils every fourth trial of a study, and runs the checks as a study does.
"""

import sys
import tempfile
from collections import Counter
from dataclasses import replace
from itertools import count, permutations
from pathlib import Path

import dask
import numpy as np
import xarray as xr

from tests.validation.validate import DATASETS, markdown
from xbiomech.model.errors import collecting_warnings
from xbiomech.study.checks import check_study
from xbiomech.study.contents import find_sources
from xbiomech.study.gather import cache
from xbiomech.study.gather.outcomes import prepare_all

ANGLES = 'signals = {source = "angles", select = {joint = ["hip", "knee", "ankle"], axis = "x"}}\n'
CONTACTS = 'events = {source = "markers", method = "contact"}\n'
REPETITIONS = 'events = {source = "peaks", signal = "knee%s", peak = "min", repetitions = true}\n'
PLANAR = """
lab = {forward = "%s", up = "%s", sides = {left = "%s", right = "%s"}}
markers = {max_gap = 0.1, lowpass = 10}
signals.source = "planar"
angles.segments = {thigh = %s, shank = %s, foot = %s}
"""


def planar(lab, hip, knee, ankle, heel, toe):
    segments = (
        [f"{{side}}{a}", f"{{side}}{b}"] for a, b in ((hip, knee), (knee, ankle), (heel, toe))
    )
    return PLANAR % (*lab.split(), *segments)


STUDIES = {
    "running-cycles": (DATASETS / "bmc-ric/study.toml").read_text(encoding="utf-8"),
    "running-c3d": (DATASETS / "fukuchi-running/study.toml").read_text(encoding="utf-8"),
    "walking-grf": (DATASETS / "fukuchi-walking/study.toml").read_text(encoding="utf-8"),
    "studies/visual3d-walking": 'data.pattern = "{participant}pre_single_kinematic.txt"\n'
    'signals = {units = "degree", select = {quantity = "angle"}}',
    "studies/opensim-overground": ANGLES + 'events.source = "whole"\n'
    'data.pattern = "{participant}_R_{condition}/IK/Walking{trial}_kinematics.mot"',
    "studies/qualisys-overground": planar("x z L R", "_FTC", "_FLE", "_FAL", "_FCC", "_FM2")
    + CONTACTS
    + 'data.pattern = "Dynamic {trial}.tsv"',
    "studies/vicon-turning": ANGLES + CONTACTS + 'data.exclude = ["Static"]\n'
    'data.pattern = "{participant}/{condition}/{participant}{trial}.c3d"',
    "studies/cp-angles": ANGLES + 'events.source = "angles"\n'
    'data.pattern = "CP_SMALLL_IK_{condition}_{trial}.mot"',
    "studies/parkinson": planar("x y L R", ".GTR", ".Knee", ".Ankle", ".Heel", ".MT2")
    + 'data.pattern = "figshare_pd_{participant}_off_walk_12b.c3d"',
    "studies/sprinting": ANGLES + CONTACTS + 'data.pattern = "run{condition}cms.mot"\n'
    'data.markers = "run{condition}cms.trc"',
    "studies/squats-and-jumps": ANGLES + REPETITIONS % ".x" + 'data.pattern = "{condition}.mot"\n'
    'data.markers = "{condition}.trc"',
    "studies/cycling": planar("x y l r", "asi", "th1", "sh1", "cal", "toe")
    + REPETITIONS % ""
    + 'data.pattern = "{participant}_standing_10_70.trc"',
    "studies/xsens-treadmill": 'data.pattern = "MT_0120039D_002-000_{sensor}.txt"\n'
    "data.read.rate = 100\n"
    'signals.source = "channels"\n'
    'signals.channels = {foot = "00B47787:Gyr_Y", shank = "00B47783:Gyr_Y"}\n'
    'events = {source = "peaks", signal = "foot"}',
}
STANDING = {
    "running-c3d": "*static.c3d",
    "studies/qualisys-overground": "Static*",
    "studies/vicon-turning": "*/Static/*.c3d",
    "studies/cycling": "*static.trc",
}
ROUNDS = 4


class Study:
    """A study whose files were read once."""

    def __init__(self, folder, text, scratch):
        self.scratch, self.names = scratch, count()
        (scratch / "study.toml").write_text(text, encoding="utf-8")
        self.sources = find_sources(scratch / "study.toml", folder)
        self.study = self.sources.study
        self.outcomes = self.prepared(self.sources.inputs)

    def prepared(self, inputs):
        return prepare_all(
            inputs, self.study, self.sources.folder, self.scratch, lambda t: dask.compute(*t)
        )

    def findings(self, outcomes):
        # A planted trial may have the labels of another.
        numbered = [
            replace(o, source=replace(o.source, trial=str(i))) for i, o in enumerate(outcomes)
        ]
        return check_study(numbered, self.study).findings

    def rewritten(self, outcome, change):
        entry = outcome.entry
        values = cache.values(entry.path).copy()
        cycles = xr.DataArray(values, entry.coords, entry.dims, attrs=entry.attrs)
        if (spoilt := change(cycles)) is None:
            return None
        path = self.scratch / f"planted{next(self.names)}.cycles"
        return replace(outcome, entry=cache.store(path, spoilt, [], [], entry.evidence))

    def named(self, check, spoil, known):
        """Yield for each trial that `spoil` changes whether a new finding names it so."""
        for first in range(ROUNDS):
            chosen = {i: spoil(self.outcomes[i]) for i in range(first, len(self.outcomes), ROUNDS)}
            if chosen := {i: outcome for i, outcome in chosen.items() if outcome}:
                found = self.findings([chosen.get(i, o) for i, o in enumerate(self.outcomes)])
                new = {
                    f.file for f in found if f.check == check and (f.file, f.evidence) not in known
                }
                yield from (outcome.source.name in new for outcome in chosen.values())


def one_stride(change):
    """Apply `change(stride, next_stride)` to a trial's first complete stride."""

    def spoil(cycles):
        cycles = cycles.copy(deep=True)
        leg = cycles.isel(side=-1, missing_dims="ignore")
        complete = leg.notnull().all([dim for dim in leg.dims if dim != "cycle"]).values
        if not complete.any():
            return None
        first, *later = np.flatnonzero(complete)
        stride = leg.values[..., first, :]
        stride[:] = change(stride, leg.values[..., [*later, first][0], :])
        return cycles

    return spoil


def recut(start, end):
    """Cut a stride anew between two phases, which may reach into the next."""

    def change(stride, following):
        both = np.concatenate([stride, following[..., 1:]], axis=-1)
        old, new = np.linspace(0, 200, both.shape[-1]), np.linspace(start, end, stride.shape[-1])
        return np.apply_along_axis(lambda curve: np.interp(new, old, curve), -1, both)

    return one_stride(change)


def leap(stride, _):
    spoilt = stride.copy()
    spoilt[0, ..., 60:65] += 45
    return spoilt


def flipped(joint):
    def spoil(cycles):
        if joint not in cycles["joint"]:
            return None
        return cycles.copy(data=(cycles * xr.where(cycles["joint"] == joint, -1, 1)).values)

    return spoil


def other_legs_events(cycles):
    points = cycles.sizes["phase"] - 1
    return cycles.copy(data=cycles.values[..., (np.arange(points + 1) + points // 2) % points])


IN_STRIDES = [
    ("radians", "A file in radians", lambda cycles: cycles.copy(data=np.deg2rad(cycles.values))),
    ("impossible_step", "One stride leaps by 45°", one_stride(leap)),
    ("half_cycle", "One stride's first half", recut(0, 50)),
    ("half_cycle", "One stride's second half", recut(50, 100)),
    ("double_cycle", "Two strides as one", recut(0, 200)),
    ("displaced_cycle", "One stride cut 25% late", recut(25, 125)),
    ("displaced_cycle", "A file cut 50% late", other_legs_events),
    *(("flipped_sign", "A joint of a file reversed", flipped(j)) for j in ("hip", "knee", "ankle")),
]


def planted(name, study, known):
    """Yield each planted fault's check and description, and whether it was named."""
    settings, outcomes, inputs = study.study, study.outcomes, study.sources.inputs
    if settings.events.source != "peaks" and settings.signals.source != "forces":
        for check, fault, change in IN_STRIDES:
            found = study.named(check, lambda o, change=change: study.rewritten(o, change), known)
            yield from ((check, fault, named) for named in found)
    for path in study.sources.folder.glob(STANDING.get(name, "none")):
        file = path.relative_to(study.sources.folder).as_posix()
        found = study.findings([*outcomes, *study.prepared([replace(inputs[0], files=(file,))])])
        yield "standing", "A standing trial among the trials", has(found, "standing", file)
    if settings.data.markers:
        for own, other in permutations(inputs, 2):
            found = study.findings(study.prepared([replace(own, companions=other.companions)]))
            yield "wrong_pairing", "Another trial's markers", has(found, "wrong_pairing", own.name)
    if name == "running-c3d":
        yield from other_forces(study)
    yield from other_bodies(study)
    if name in ("running-c3d", "studies/vicon-turning"):
        yield from other_labels(study)


def other_forces(study):
    def spoil(outcome):
        place, inputs = study.outcomes.index(outcome), study.sources.inputs
        companions = outcome.source.companions | {"forces": inputs[place - 1].name}
        (spoilt,) = study.prepared([replace(outcome.source, companions=companions)])
        return spoilt

    for named in study.named("wrong_pairing", spoil, ()):
        yield "wrong_pairing", "Another trial's forces", named


def other_bodies(study):
    def filed_under(outcome, person):
        labels = outcome.source.labels | {"participant": person}
        return replace(outcome, source=replace(outcome.source, labels=labels))

    outcomes = [o for o in study.outcomes if o.entry.evidence.body]
    people = [o.source.labels.get("participant", "1") for o in outcomes]
    outcomes = [filed_under(o, person) for o, person in zip(outcomes, people, strict=True)]
    for place, (outcome, person) in enumerate(zip(outcomes, people, strict=True)):
        rest = outcomes[:place] + outcomes[place + 1 :]
        if people.count(person) > 1:
            found = study.findings([*rest, filed_under(outcome, "new")])
            named = any(f.check == "same_person" and f.participant == "new" for f in found)
            yield "same_person", "One trial as a person of its own", named
        if others := [p for p in people[place:] + people if p != person]:
            found = study.findings([*rest, filed_under(outcome, others[0])])
            named = has(found, "other_person", outcome.source.name)
            yield "other_person", "One trial under another person", named


def other_labels(study):
    """Exchange or pool the labels of two trials, in a study that has no markers."""

    def without_body(outcome):
        evidence = replace(outcome.entry.evidence, body={})
        return replace(outcome, entry=replace(outcome.entry, evidence=evidence))

    outcomes = [*map(without_body, study.outcomes)]
    labels = [outcome.source.labels for outcome in outcomes]

    def named(check, changes):
        changed = [
            replace(o, source=replace(o.source, labels=changes.get(i, labels[i])))
            for i, o in enumerate(outcomes)
        ]
        found = study.findings(changed)
        return any(has(found, check, outcomes[place].source.name) for place in changes)

    def after(place, shared):
        later = range(place + 1, len(labels))
        return next((i for i in later if labels[i][shared] == labels[place][shared]), None)

    for a in range(len(labels)):
        if b := after(a, "condition"):
            fault = "Two people's trials exchanged, by angles alone"
            yield "other_person", fault, named("other_person", {a: labels[b], b: labels[a]})
        if b := after(a, "participant"):
            fault = "A person's two conditions exchanged"
            yield "other_condition", fault, named("other_condition", {a: labels[b], b: labels[a]})
            fault = "A person's two conditions pooled"
            yield "unlike_repeats", fault, named("unlike_repeats", {a: labels[a], b: labels[a]})


def has(findings, check, file):
    return any((finding.check, finding.file) == (check, file) for finding in findings)


def main(data, names=STUDIES):
    alarms = [("Study", "Trials", "Sure", "Warned", "Findings")]
    total, named, missed = Counter(), Counter(), {}
    for name in names:
        with tempfile.TemporaryDirectory() as scratch, collecting_warnings():
            study = Study(data / name, STUDIES[name], Path(scratch))
            assert all(outcome.entry for outcome in study.outcomes), name
            found = study.findings(study.outcomes)
            files = [
                len({f.file or f.participant for f in found if f.level == level})
                for level in ("sure", "warning")
            ]
            said = "; ".join(f"{f.file or f.participant}: {f.check} {f.cycles}" for f in found)
            alarms.append((name, len(study.outcomes), *files, said))
            for *fault, is_named in planted(name, study, {(f.file, f.evidence) for f in found}):
                total[*fault] += 1
                named[*fault] += is_named
                if not is_named:
                    missed.setdefault(tuple(fault), Counter())[name.rpartition("/")[2]] += 1
    rates = [("Check", "Planted", "Named", "Missed in")]
    for fault, n in total.items():
        where = ", ".join(f"{name} ({k})" for name, k in missed.get(fault, {}).items())
        rates.append((*fault, f"{named[fault]} of {n}", where))
    rates.append(("All", "", f"{named.total()} of {total.total()}", ""))
    return alarms, rates


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"):
        for rows in main(Path(sys.argv[1]), sys.argv[2:] or STUDIES):
            print(markdown(rows), end="\n\n")
