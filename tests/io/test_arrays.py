import io
import zipfile

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from faberlens.io import arrays, matlab
from faberlens.io.arrays import load_arrays

A = np.arange(6.0).reshape(2, 3)
VARIABLES = {
    "a": A,
    "z": 1j * A,
    "small": np.int8(3),
    "text": "left out",
    "cells": np.array([A, "text", A.T], dtype=object),
    "record": {"inner": {"a": A}, "empty": np.zeros(0)},
    "sparse": sparse.csc_array(A),
}


def written(write, *args, **options):
    stream = io.BytesIO()
    write(stream, *args, **options)
    return stream.getvalue()


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab_variables_cells_and_structs(tmp_path, compressed):
    savemat(tmp_path / "v.mat", VARIABLES, do_compression=compressed)
    found = load_arrays(tmp_path / "v.mat")
    expected = {"a": A, "z": 1j * A, "small": [[3]], "cells{1}": A, "cells{3}": A.T}
    expected |= {"record.inner.a": A, "sparse": A}
    assert found.keys() == expected.keys()
    assert all(np.array_equal(found[name], expected[name]) for name in found)


def test_matlab_level_4(tmp_path):
    savemat(tmp_path / "v.mat", {"a": A}, format="4")
    assert np.array_equal(load_arrays(tmp_path / "v.mat")["a"], A)


def test_byte_order_and_fortran_order(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(A.astype(">f4")))
    array = load_arrays(tmp_path / "a.npy")["array"]
    assert np.array_equal(array, A)
    assert array.dtype.isnative


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + bytes(400), "v7.3.*'-v7'"),
        ("a.mat", b"# Created by Octave 9\n", "Octave"),
        ("a.mat", b"1 2\n3 4\n", "no MATLAB header"),
        ("a.npy", written(np.save, np.array([{}], dtype=object)), "pickled"),
        (
            "a.npy",
            written(np.save, A).replace(b"(2, 3), }" + b" " * 9, b"(2, 3000000000), }"),
            "fit",
        ),
        ("a.npz", b"", "empty"),
        ("a.npz", b"1 2", "damaged"),
        ("a.txt", b"1 2", "not a .mat"),
    ],
    ids=range(8),
)
def test_refusals(tmp_path, name, data, cause):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(ValueError, match=cause):
        load_arrays(tmp_path / name)


def test_the_limit_holds_for_unpacked_data(tmp_path, monkeypatch):
    for module in (arrays, matlab):
        monkeypatch.setattr(module, "MAX_BINARY_BYTES", 2**20)
    zeros = np.zeros(2**17 + 1)
    np.savez_compressed(tmp_path / "a.npz", a=zeros)
    savemat(tmp_path / "a.mat", {"a": zeros}, do_compression=True)
    savemat(tmp_path / "sparse.mat", {"a": sparse.csc_array((10**6, 100))})
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=r"unpacked file is too large.*1 MiB"):
            load_arrays(path)


def test_a_large_file_is_refused_unread(tmp_path):
    with open(tmp_path / "a.npy", "wb") as file:
        file.truncate(2**28 + 1)
    with pytest.raises(ValueError, match="256 MiB"):
        load_arrays(tmp_path / "a.npy")


def test_a_changed_value_in_an_archive_is_noticed(tmp_path):
    data = written(np.savez, a=A)
    assert zipfile.is_zipfile(io.BytesIO(data))
    (tmp_path / "a.npz").write_bytes(data.replace(A.tobytes(), (A + 1).tobytes()))
    with pytest.raises(ValueError, match="damaged"):
        load_arrays(tmp_path / "a.npz")


SAMPLES = {
    "plain.mat": written(savemat, VARIABLES),
    "packed.mat": written(savemat, VARIABLES, do_compression=True),
    "old.mat": written(savemat, {"a": A, "sparse": VARIABLES["sparse"]}, format="4"),
    "a.npz": written(np.savez_compressed, a=A),
    "a.npy": written(np.save, A),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_cut_short_is_named_as_damaged(tmp_path, name):
    (tmp_path / name).write_bytes(SAMPLES[name][:-11])
    with pytest.raises(ValueError, match="damaged"):
        load_arrays(tmp_path / name)


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_at_any_byte_gives_arrays_or_a_value_error(name):
    rng, refused = np.random.default_rng(0), 0
    for position in range(len(SAMPLES[name])):
        data = bytearray(SAMPLES[name])
        data[position] = rng.choice([0, 14, 200, 255])
        try:
            arrays.parse_arrays(bytes(data), name[-4:])
        except ValueError:
            refused += 1
    assert refused > len(SAMPLES[name]) / 10
