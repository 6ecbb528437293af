import tempfile
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_ctv.base.regions import whole
from napari_ctv.files.raw import RawArray


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.integers(1, 20), min_size=1, max_size=4), st.sampled_from(["<f4", ">u2"]), st.data()
)
def test_a_region_behaves_as_in_numpy(shape, dtype, data):
    starts = [data.draw(st.integers(0, n - 1)) for n in shape]
    region = tuple(
        slice(s, data.draw(st.integers(s + 1, n))) for s, n in zip(starts, shape, strict=True)
    )
    expected = np.random.default_rng(0).integers(0, 1000, shape).astype(dtype)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "raw")
        path.write_bytes(b"abc" + expected.tobytes())
        raw = RawArray(path, 3, tuple(shape), np.dtype(dtype))
        np.testing.assert_array_equal(raw.read(region), expected[region])
        expected[region] += 1000
        raw.write(region, expected[region])
        np.testing.assert_array_equal(raw.read(whole(shape)), expected)
