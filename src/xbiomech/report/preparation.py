"""The methods' first sentences: how the files became cycles."""

from collections.abc import Collection, Iterator
from typing import Any

from xbiomech.model.exclusions import RejectionReason
from xbiomech.prepare.angles.landmarks import CARRIERS, segments_with_axes
from xbiomech.report.references import Cite
from xbiomech.results.words import joined

Settings = dict[str, Any]

_SOURCES = {
    "angles": "Joint angles were read from the files, in the segment frames of their own model.",
    "forces": "Ground reaction forces were read from the files.",
    "channels": "The signals were read from the files' own channels.",
    "markers": (
        "Joint angles were computed as Cardan angles between marker clusters, zero in the "
        "standing trial."
    ),
    "planar": "Planar joint angles were computed between marker-to-marker vectors.",
}
_FRAMES = {
    "pelvis": "for the pelvis, the plane of both ASIS and the midpoint of the PSIS",
    "thigh": "for the thigh, the line from the knee's centre to the hip's, and the epicondyles",
    "shank": "for the shank, the line from the ankle's centre to the knee's, and the malleoli",
    "foot": "for the foot, the floor and the line from heel to toe",
}
_MARKER_EVENTS = {
    "contact": "the times at which the heel and toe came to rest on the ground, and left it",
    "position": "the heel's and toe's positions relative to the pelvis",
    "velocity": "the heel's and toe's fore-aft velocities",
    "furthest": "the toe's furthest forward and backward positions",
    "acceleration": "the peaks of the foot markers' upward acceleration",
}
_TURNS_LEFT_OUT = {
    "auto": "in a turn-round that markers showed (but not in a corner or a curve)",
    "drop": "in a turn that markers showed",
}
_FACING = {
    "auto": "the person's heading",
    "travel": "the direction of travel",
    "backward": "the reverse of the direction of travel",
}


def sentences(
    settings: Settings, points: int, span: str, cite: Cite, strike: str = "foot strike"
) -> Iterator[str]:
    """Describe the preparation that a study's settings ask for. `span` names one cycle."""
    signals = settings["signals"]
    if signals["source"] == "cycles":
        yield f"Cycles were read already time-normalised, at {points} points."
    else:
        yield from _cleaning("Marker trajectories", settings["markers"])
        if landmarks := (settings["angles"] or {}).get("landmarks"):
            yield from _anatomy(settings["angles"], landmarks, cite)
        else:
            yield _SOURCES[signals["source"]]
        # Only angles computed here have axes whose meaning is known.
        if signals["source"] == "markers":
            yield "Flexion was about x, adduction about y and internal rotation about z."
        # Archives of 0.1.0 have neither of these keys, and did neither.
        if settings["forces"].get("zero"):
            yield "Each plate's offset and drift were measured while it was unloaded, and removed."
        yield from _cleaning("Forces", settings["forces"])
        yield from _cleaning("The signals", signals)
    if kinetics := signals.get("kinetics"):
        yield f"The joint {kinetics}s that the files hold were analysed in place of the angles."
    if signals["axes"]:
        renamed = [f"{new} from {old}" for new, old in signals["axes"].items()]
        yield f"Axes were taken from the files' own: {joined(renamed)}."
    if signals["flip"]:
        yield f"The sign was reversed for {'; and for '.join(map(selection, signals['flip']))}."
    if signals["select"]:
        yield f"The analysis was limited to {selection(signals['select'])}."
    if signals["source"] != "cycles":
        yield events_sentence(settings["events"], cite, strike)
        yield from _cycles(settings["cycles"], span)
        yield from _heading(settings["lab"].get("facing", "forward"), signals["source"])


def _anatomy(angles: Settings, landmarks: Settings, cite: Cite) -> Iterator[str]:
    segments = angles["segments"]
    anatomical = [name for name in segments_with_axes(landmarks) if name in segments]
    yield "Joint angles were computed as x-y-z Cardan angles between segments tracked by markers."
    if frames := "; ".join(_FRAMES[name] for name in anatomical):
        yield (
            "Segment frames were built from landmarks in the standing trial, after the ISB's "
            f"recommendations ({cite('Wu et al. 2002')}): {frames}."
        )
    if others := [name for name in segments if name not in anatomical]:
        yield f"The axes of the {joined(others)} were level and upright in the standing trial."
    carried = [(j, name) for name, points in segments.items() for j in CARRIERS if j in points]
    if "thigh" in anatomical or any(joint == "hip" for joint, _ in carried):
        if "hip" in landmarks:
            yield f"The hip's centre was taken from {joined(landmarks['hip'])}."
        else:
            yield f"The hip's centre was placed by regression ({cite('Harrington et al. 2007')})."
    for joint, name in carried:
        yield f"The {joint}'s centre, carried by the {CARRIERS[joint]}, helped to track the {name}."


def _heading(facing: str, source: str) -> Iterator[str]:
    if facing != "forward" and source in ("markers", "planar", "forces"):
        what = "Horizontal forces" if source == "forces" else "Angles"
        yield f"{what} were expressed relative to {_FACING[facing]}."


def rejections(settings: Settings, met: Collection[int], has_short_trials: bool) -> Iterator[str]:
    """Describe those further rules that excluded a cycle, by the `RejectionReason`s `met`."""
    if RejectionReason.DURATION in met and has_short_trials and "facing" in settings["lab"]:
        yield "In trials of under 8 cycles, durations were judged across the person's trials."
    rules = {
        # Up to 0.2.0 there was no such key, and every turn was left out.
        RejectionReason.TURN: _TURNS_LEFT_OUT.get(settings["cycles"].get("turns", "drop")),
        RejectionReason.NO_PLATE: "in which the ankle's moment showed no ground force",
        RejectionReason.CONTACT: "with a foot not cleanly on one force plate",
    }
    if reasons := [words for reason, words in rules.items() if words and reason in met]:
        yield f"Cycles {' or '.join(reasons)} were excluded too."


def selection(labels: Settings) -> str:
    """Spell out a selection: "joint hip and knee, axis x"."""
    return ", ".join(
        f"{dim} {joined(chosen, len(chosen) + 1) if isinstance(chosen, list) else chosen}"
        for dim, chosen in labels.items()
    )


def _cleaning(what: str, settings: Settings) -> Iterator[str]:
    steps = []
    if settings["max_gap"]:
        steps.append(f"interpolated by cubic spline across gaps of up to {settings['max_gap']:g} s")
    bands = [
        f"{kind}-pass at {hz:g} Hz" for kind in ("high", "low") if (hz := settings[f"{kind}pass"])
    ]
    if bands:
        corrected = ", cut-off corrected for the two passes" if settings["correct_cutoff"] else ""
        steps.append(
            f"filtered {joined(bands)} (Butterworth of order {settings['order']} in each "
            f"direction{corrected})"
        )
    if steps:
        yield f"{what} were {', then '.join(steps)}."


def events_sentence(events: Settings, cite: Cite, strike: str) -> str:
    """Say what starts a cycle, and how that was found."""
    strikes = f"{strike.capitalize()}s"
    if events["source"] == "force":
        walk = ", each moved outwards to where the force reached zero or stopped falling"
        return (
            f"{strikes} and toe-offs were where the vertical ground reaction force crossed "
            f"{events['threshold']:g} N{walk if events['walk'] else ''}."
        )
    if events["source"] == "markers":
        how = _MARKER_EVENTS[events["method"]]
        if events["method"] in ("position", "velocity"):
            how += f" ({cite('Zeni et al. 2008')})"
        return f"{strikes} and toe-offs were found from {how}."
    if events["source"] == "angles":
        return (
            f"{strikes} were estimated from the hip and knee angles, as just after the leg "
            "reached furthest ahead. Toe-offs were not known."
        )
    if events["source"] == "peaks":
        signal = events["signal"] or "the signal"
        peak = (
            f"{events['peak']}imum of {selection(signal) if isinstance(signal, dict) else signal}"
        )
        if events.get("repetitions"):
            return (
                f"Each cycle was one repetition, from a {peak} to the next, without any rest there."
            )
        return f"Each cycle started at a {peak}."
    if events["source"] == "whole":
        return "Each file was taken as one cycle, from its first sample to its last."
    return f"{strikes} and toe-offs were read from the files."


def _cycles(cycles: Settings, span: str) -> Iterator[str]:
    how = "by cubic spline" if cycles["method"] == "cubic" else "linearly"
    yield f"{span.capitalize()}s were time-normalised to {cycles['points']} points {how}."
    if toe_off := cycles.get("toe_off"):
        yield (
            f"Stance and swing were scaled separately, to put toe-off at {toe_off:g}%, and strides "
            "without exactly one toe-off were excluded."
        )
    if cycles["tolerance"]:
        yield (
            f"Cycles with a gap, or with a duration more than {100 * cycles['tolerance']:g}% from "
            "the median of their neighbours, were excluded."
        )
    else:
        yield "Cycles with a gap were excluded."
    if cycles["first"]:
        yield f"Only the first {cycles['first']} cycles of each series were analysed."
