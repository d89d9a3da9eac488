"""Labels and legends that need no mending by hand."""

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot as plt

import xbiomech as xb
from tests.plot.reading import words

AB = {"between": {"condition": ("curved", "flat")}, "over": "participant"}


@pytest.fixture(scope="module")
def study():
    return xb.synthetic.study(8, cycles=16).sel(side="left")


@pytest.mark.parametrize(
    ("span", "label"), [("stride", "Gait cycle (%)"), ("stance", "Stance phase (%)")]
)
def test_cycles_cut_at_strikes_and_their_results_name_their_span(span, label):
    time = np.arange(0, 13, 0.01)
    knee = xr.DataArray(np.sin(6 * time) + time, {"time": time}, attrs={"units": "degree"})
    strikes = np.arange(1.0, 13)
    events = xr.Dataset({"strike": ("contact", strikes), "off": ("contact", strikes + 0.6)})
    cycles = xb.to_cycles(knee, events, span=span)
    for figure in (xb.plot.cycles(cycles), xb.plot.trend(xb.trend(cycles, serial=True))):
        assert figure.axes[0].get_xlabel() == label


def test_a_label_with_a_unit_stands_alone_and_an_abbreviation_takes_no_brackets(study):
    area = xb.variability(study.assign_coords(condition=["2.5 m/s", "45"]), "hip", "knee")
    figure = xb.plot.variability(area, over="participant", hue="condition")
    assert {"2.5 m/s", "condition 45", "Ellipse area, DEM (deg²)"} <= {*words(figure)}


def test_removing_the_p_labels_leaves_no_leader(study):
    (ax,) = xb.plot.test(study.sel(joint="knee"), **AB).axes
    assert [text.get_text() for text in ax.texts if text.arrow_patch] == ["p < 0.001"]
    assert not [line for line in ax.lines if line.get_transform() == ax.transAxes]


@pytest.mark.parametrize("name", ["test", "variability", "trend"])
def test_on_given_axes_the_legend_is_clear_of_curves_and_label_and_on_the_figure(study, name):
    figure, ax = plt.subplots(figsize=(3.5, 2.8), layout="constrained")
    limb = study.sel(participant="P01", condition="flat")
    if name == "test":
        xb.plot.test(study.sel(joint="knee"), **AB, ax=ax)
    elif name == "trend":
        xb.plot.trend(limb.sel(joint="knee") + limb.cycle, ax=ax)
    else:
        xb.plot.variability(limb, "hip", "knee", ax=ax)
    figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    assert 0 <= legend.y0 < legend.y1 < ax.xaxis.label.get_window_extent().y0
