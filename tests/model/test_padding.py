import numpy as np
import pytest
import xarray as xr

import xbiomech as xb
from xbiomech.model.apply import Output, apply_kernel

pytestmark = pytest.mark.filterwarnings("ignore::xbiomech.BiomechWarning")


@pytest.fixture(scope="module")
def padded():
    """Series of 20, 40 and 300 cycles with a hole among them, and a knee that ends early."""
    study = xb.synthetic.study(3, cycles=300).isel(condition=0)
    last = xr.DataArray([20, 300, 40], dims="participant") - 9 * (study.joint == "knee")
    return study.where((study.cycle <= last) & (study.cycle != 7))


@pytest.mark.parametrize(("last", "seen"), [(0, 32), (30, 32), (31, 64), (126, 128), (127, 500)])
def test_a_kernel_is_spared_the_padding_but_for_an_empty_cycle(last, seen):
    values = np.full((3, 500, 3), np.nan)
    values[1, last, 2] = 1
    inputs = [(xr.DataArray(values, dims=("joint", "cycle", "phase")), ("cycle", "phase"))]
    outputs = {"known": Output(("cycle",)), "seen": Output()}
    result = apply_kernel(
        lambda x: (np.isfinite(x).sum(axis=2), x.shape[1]), inputs, outputs, skip_padding=True
    )
    np.testing.assert_array_equal(result["known"], np.isfinite(values).sum(axis=2))
    assert result["seen"].values.tolist() == [32, seen, 32]


@pytest.mark.parametrize(
    "analysis",
    [
        xb.outliers,
        lambda da: xb.outliers(da, method="calibrated"),
        xb.detrend,
        xb.trend,
        xb.cycle_measures,
        xb.check_cycles,
        lambda da: xb.coupling_vectors(da, "hip", "knee"),
        lambda da: xb.variability(xb.detrend(da), "hip", "knee"),
        lambda da: xb.variability(xb.detrend(da), "knee", "hip", estimator="robust"),
        lambda da: xb.variability(xb.detrend(da), "hip", "knee", cycles=8),
        lambda da: xb.variability(xb.detrend(da, level="trial"), "hip", "knee", method="tepavac"),
        lambda da: xb.trend(da, serial=True, model="quadratic"),
    ],
)
def test_skipping_the_padding_changes_no_result(padded, analysis, monkeypatch):
    skipped = analysis(padded)
    monkeypatch.setattr("xbiomech.model.apply._FEWEST_CYCLES", 1000)
    xr.testing.assert_allclose(skipped, analysis(padded), rtol=1e-12, atol=0)


def test_a_padded_series_gives_what_it_gives_alone(padded):
    def analysis(da):
        return xb.variability(xb.detrend(xb.drop_outliers(da)), "hip", "knee")

    alone = analysis(padded.isel(participant=[0], cycle=slice(20)))
    xr.testing.assert_allclose(analysis(padded)[:1], alone, rtol=1e-10, atol=0)
    xr.testing.assert_equal(analysis(padded.chunk(participant=1)).compute(), analysis(padded))
