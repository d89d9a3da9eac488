"""What the checks need of a trial's recordings, which the cache keeps in their place."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from xbiomech.model.errors import ReadError, UsageError, collecting_warnings
from xbiomech.model.vocabulary.markers import feet_of
from xbiomech.prepare import evidence
from xbiomech.study.gather.trial.files import TrialFiles

_MOST_PAIRS = 100


@dataclass
class Evidence:
    """The measures of prepare/evidence.py. Each is NaN, or empty, where it cannot be taken."""

    travel: float = np.nan
    leg_range: float = np.nan
    together: float = np.nan
    handedness: int = 0
    body: evidence.Body = field(default_factory=dict)
    posture: evidence.Posture = field(default_factory=dict)

    def take_from(self, files: TrialFiles) -> None:
        """Measure a trial, whether or not it could be cut."""
        markers, angles = None, files.main.angles
        # Cutting has said what there is to say of a companion.
        with suppress(ReadError, UsageError), collecting_warnings():
            markers = files.optional_markers()
        if angles is not None and {"hip", "knee"} <= {*angles["joint"].values}:
            self.leg_range = evidence.widest_range(angles)
        if markers is None:
            return
        self.travel, self.handedness = _travel(markers), evidence.handedness(markers)
        if angles is not None and files.source.companions.get("markers"):
            self.together = evidence.moves_together(angles, markers)
        if evidence.is_standing(markers, None) is False:
            self.body = evidence.body_of(markers, _MOST_PAIRS)


def _travel(markers: xr.DataArray) -> float:
    """Let the feet count too, since on a treadmill the rest of a walker hardly travels."""
    feet = feet_of(markers["marker"].values.tolist()).values()
    on_feet = markers.sel(marker=[name for foot in feet for name in (*foot.heel, *foot.toe)])
    return float(np.maximum(evidence.marker_travel(markers), evidence.marker_travel(on_feet)))
