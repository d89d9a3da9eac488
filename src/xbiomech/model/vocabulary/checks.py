"""The checks on a study's contents, and what to do about each finding."""

SURE, WARNING = "sure", "warning"
# A sure finding of these costs a stride, and of any other the file.
OF_STRIDES = ("impossible_step", "double_cycle")

ADVICE = {
    "radians": "If the file holds radians, export it in degrees, or state its true unit.",
    "standing": "If it is a standing trial, list it in data.exclude or name it in data.standing.",
    "wrong_pairing": "See that the files come from one trial, and share a clock.",
    "impossible_step": "Look for swapped markers or gimbal lock, and export the trial again.",
    "double_cycle": "A strike seems to be missing. Mend the events, or take them from elsewhere.",
    "half_cycle": "Look for a doubled strike, or for the other foot's among the events.",
    "displaced_cycle": "See that the events are this leg's, on this file's clock. With peaks, "
    "choose a signal that has one clear peak in a cycle.",
    "flipped_sign": "See that all files and both sides share one convention. signals.flip "
    "reverses a signal.",
    "swapped_sides": "Label the markers again, or exclude the file.",
    "same_person": "If they are one person, give their files one participant label.",
    "other_person": "See whose trial it is. Markers that were put on anew also do this.",
    "other_condition": "See whether the file is misnamed. A manifest can give it its true labels.",
    "unlike_repeats": "If they are different speeds or tasks, tell them apart with a condition.",
}
