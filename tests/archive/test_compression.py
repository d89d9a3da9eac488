import errno
import signal
import subprocess
import sys
import threading
import zlib

import dask
import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr

import xbiomech as xb
from xbiomech.archive import compression

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
NOISE = np.random.default_rng(0).normal(20, 5, (480, 101))
ROWS = np.arange(480)[:, None]
KINDS = {
    "noise": NOISE,
    "padded": np.where(ROWS % 40 < 25, NOISE, np.nan),
    "dropped": np.where(ROWS % 11, NOISE, -np.nan),
    "holes": np.where(NOISE > 12, NOISE, np.nan),
    "empty": NOISE * np.nan,
    "infinite": np.where(NOISE > 35, np.inf, NOISE),
    "rounded": NOISE.round(3),
    "whole": NOISE.round(),
    "single": NOISE.astype("f4").astype(float),
    "partly single": np.where(ROWS < 60, NOISE.astype("f4"), NOISE),
    "copies": NOISE[ROWS[:, 0] // 2],
    "clock": np.arange(NOISE.size) / 120,
}


@pytest.fixture
def study(monkeypatch):
    monkeypatch.setattr(compression, "_LEAST_BYTES", 100_000)
    return xb.synthetic.study(5, cycles=8).reset_coords(drop=True)


@pytest.mark.parametrize("kind", KINDS)
def test_a_chunk_is_plain_zlib_and_hardly_larger(kind):
    values = KINDS[kind].ravel()
    shuffled = b"".join(values.tobytes()[byte::8] for byte in range(8))
    packed = compression.packed(values)
    assert zlib.decompress(packed) == shuffled
    assert len(packed) <= 1.05 * len(zlib.compress(shuffled, 1))


@pytest.mark.parametrize("chunks", [None, {"participant": 2}, {"cycle": 3, "phase": 50}])
@pytest.mark.parametrize("chunk_bytes", [4_000_000, 70_000])
def test_netcdf_and_xarray_read_every_bit(study, tmp_path, monkeypatch, chunks, chunk_bytes):
    monkeypatch.setattr("xbiomech.archive.storage.CHUNK_BYTES", chunk_bytes)
    study = study.where(study.cycle != 3).transpose("joint", "participant", ...)
    # The stored chunks of these overhang the array, and NetCDF respells the second name.
    flat = xr.DataArray(NOISE.ravel()[:20_001], dims="sample")
    groups = {"/": xr.Dataset({"flat": flat, "e\u0301": flat}), "a/b": study.to_dataset()}
    tree = xr.DataTree.from_dict(groups)
    if chunks:
        tree = tree.chunk(chunks | {"sample": 3000})
    xb.save(tree, tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        file.set_auto_mask(False)
        assert file["a/b/angle"][:].tobytes() == study.values.tobytes()
        assert file["flat"][:].tobytes() == flat.values.tobytes()
    with xr.open_dataset(tmp_path / "a.nc", group="a/b") as plain:
        xr.testing.assert_equal(plain["angle"], study)
    with xb.open(tmp_path / "a.nc") as opened:
        xr.testing.assert_identical(opened, tree)


@pytest.mark.parametrize("chunks", [None, {"participant": 3}])
def test_padding_is_not_stored_and_reads_back_as_it_was(tmp_path, chunks):
    study = xb.synthetic.study(5, cycles=400).isel(condition=0, side=0).reset_coords(drop=True)
    study[1:, :, 20:] = np.nan
    study[2, 0, 399, 100], study[3, 0, 200] = 1, -np.nan
    xb.save(study.chunk(chunks) if chunks else study, tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        file.set_auto_mask(False)
        assert file["angle"][:].tobytes() == study.values.tobytes()
    with h5py.File(tmp_path / "a.nc") as file:
        # Of three chunks each, the five people fill 3, 1, 2, 2 and 1.
        assert (file["angle"].chunks, file["angle"].id.get_num_chunks()) == ((1, 3, 134, 101), 9)


def test_a_lazy_array_is_packed_where_it_is_computed_and_may_be_a_coord_too(
    study, tmp_path, monkeypatch
):
    pack, threads = compression.packed, set()
    monkeypatch.setattr(
        compression, "packed", lambda values: threads.add(threading.get_ident()) or pack(values)
    )
    lazy = study.chunk(participant=2).variable
    both = xr.Dataset({"angle": lazy, "same": lazy, "empty": lazy * np.nan}, {"copy": lazy})
    with dask.config.set(scheduler="threads"):
        xb.save(both, tmp_path / "a.nc")
    assert threads
    assert threading.get_ident() not in threads
    with xb.open(tmp_path / "a.nc") as opened:
        xr.testing.assert_identical(opened, both)


@posix
@pytest.mark.parametrize("inside", ["xbiomech", "h5py._hl.files"])
def test_ctrl_c_ends_it_within_a_chunk_and_keeps_the_old_file(study, tmp_path, monkeypatch, inside):
    pack, done = compression.packed, []

    def pressed(values):
        eval("signal.raise_signal(signal.SIGINT)", {"__name__": inside, "signal": signal})
        done.append(values)
        return pack(values)

    (path := tmp_path / "a.nc").write_text("old")
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(compression, "packed", pressed)
    with pytest.raises(KeyboardInterrupt):
        xb.save(study, path)
    monkeypatch.setattr(compression, "packed", pack)
    signal.signal(signal.SIGINT, earlier)
    assert len(done) == (inside != "xbiomech")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    xb.save(study, path)
    with xb.open(path) as saved:
        assert saved.identical(study)


FULL = """
import resource, xbiomech as xb
resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))
try:
    xb.save(xb.synthetic.study(8, cycles=60), "a.nc")
except OSError as error:
    print(type(error).__name__, error.errno)
"""


@posix
def test_a_full_disk_is_named_and_keeps_the_old_file(tmp_path):
    (tmp_path / "a.nc").write_text("old")
    line = [sys.executable, "-c", FULL]
    ended = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (ended.returncode, ended.stderr) == (0, "")
    assert ended.stdout.split() == ["FullDiskError", str(errno.EFBIG)]
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
