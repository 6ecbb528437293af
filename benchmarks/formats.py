"""Send real files of every format through the shell, and open the results with other readers.

    python benchmarks/formats.py --data DIR

OME-TIFF is opened with libtiff, and its XML validated against the schema by ome-types.
OME-Zarr is opened with tensorstore, which this needs: pip install tensorstore.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import imagecodecs
import numpy as np
import ome_types
import scipy.ndimage
import tensorstore

from napari_ctv import io

# The axes and the voxel size in µm (Z, Y, X) of each scene, from the files' own headers.
EXPECTED = {
    "bacteria_16bit.png": [("YX", {})],
    "cluster.nd2": [("TZCYX", {"Z": 0.5, "Y": 0.16781, "X": 0.16781})],
    "multi-channel-time-series.ome.tif": [("TCYX", {})],
    "shapes_lzw.tif": [("YXS", {})],
    "tubhiswt4D_sub.zarr": [("TCZYX", {"Z": 1, "Y": 1, "X": 1})],
    "xy_rgb__cells.tif": [("YXS", {})],
    "xyt_calibrated_16bit__golgi_bfa_sum_projection.tif": [("TYX", {"Y": 0.35144, "X": 0.35144})],
    "xyz__multiple_images.czi": [("ZYX", {"Z": 0.3, "Y": 0.19564, "X": 0.19564})] * 2,
    "xyz_calibrated_16bit__golgi_bfa.tif": [("ZYX", {"Z": 0.3876, "Y": 0.35144, "X": 0.35144})],
    "xyzc_16bit__spots.tif": [("ZCYX", {"Z": 0.4, "Y": 0.094134, "X": 0.094134})],
    "xz-example.lif": [
        ("TCZX", {"Z": 0.14028, "X": 0.14028}),
        ("YCZX", {"Z": 0.14028, "Y": 0.22906, "X": 0.14028}),
        ("CZX", {"Z": 0.10270, "X": 0.10270}),
    ],
}


def open_tiff(path):
    """The pixels in TCZYX order, and the voxel size."""
    content = path.read_bytes()
    xml = content[content.index(b"<?xml") : content.index(b"</OME>") + len(b"</OME>")]
    pixels = ome_types.from_xml(xml, validate=True).images[0].pixels
    samples = pixels.channels[0].samples_per_pixel
    sizes = {"T": pixels.size_t, "C": pixels.size_c // samples, "Z": pixels.size_z}
    order = pixels.dimension_order.value[:1:-1]
    planes = imagecodecs.tiff_decode(content, index=slice(None))
    planes = planes.reshape(*(sizes[a] for a in order), pixels.size_y, pixels.size_x, samples)
    voxel = {a: getattr(pixels, f"physical_size_{a.lower()}") for a in "ZYX"}
    return as_tczyx(planes, order + "YXS"), {a: size for a, size in voxel.items() if size}


def open_zarr(path):
    """The pixels in TCZYX order, and the voxel size."""
    (image,) = json.loads((path / "zarr.json").read_text())["attributes"]["ome"]["multiscales"]
    (dataset,) = image["datasets"]
    store = {"driver": "file", "path": str(path / dataset["path"])}
    pixels = tensorstore.open({"driver": "zarr3", "kvstore": store}).result().read().result()
    axes = "".join(axis["name"].upper() for axis in image["axes"])
    steps = zip(axes, image["axes"], dataset["coordinateTransformations"][0]["scale"], strict=True)
    return as_tczyx(pixels, axes), {
        a: s for a, axis, s in steps if axis.get("unit") == "micrometer"
    }


def as_tczyx(pixels, axes):
    padded = axes + "".join(a for a in "TCSZYX" if a not in axes)
    pixels = pixels.reshape(pixels.shape + (1,) * (6 - pixels.ndim))
    pixels = pixels.transpose([padded.index(a) for a in "TCSZYX"])
    return pixels.reshape(len(pixels), -1, *pixels.shape[3:])


def smoothed(pixels):
    """Without the noise, which a result should not share with its input."""
    return scipy.ndimage.uniform_filter(pixels.astype(float), (1, 1, 1, 7, 7)).ravel()


def faults(source, scene, result, reader):
    data, metadata = io.read(source, scene)
    axes, voxel = EXPECTED[source.name][scene]
    pixels, written_voxel = reader(result)
    original = as_tczyx(data, metadata.axes)
    checks = {
        "axes": metadata.axes == axes,
        "voxel size": written_voxel.keys() == voxel.keys()
        and all(np.isclose(written_voxel[a], voxel[a], rtol=1e-4) for a in voxel),
        "pixels": np.array_equal(pixels, as_tczyx(io.read(result).data, metadata.axes)),
        # Planes in the wrong order, or in other units, would not resemble the input.
        "likeness": np.corrcoef(smoothed(pixels), smoothed(original))[0, 1] > 0.9,
        "brightness": abs(pixels.mean() - original.mean()) < 0.05 * np.abs(original * 1.0).mean(),
    }
    return [name for name, passed in checks.items() if not passed]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds formats/")
    parser.add_argument("--method", default="ctv")
    arguments = parser.parse_args()
    readers = {"ome.tif": open_tiff, "ome.zarr": open_zarr}
    failed = False
    for source in sorted((arguments.data / "formats").iterdir()):
        for suffix, reader in readers.items():
            with tempfile.TemporaryDirectory() as folder:
                command = [sys.executable, "-m", "napari_ctv", "deconvolve", source, "-o", folder]
                options = ["--gaussian", "1", "--format", suffix, "--method", arguments.method]
                run = subprocess.run(command + options, capture_output=True, text=True)
                results = sorted(Path(folder).iterdir())
                if run.returncode or len(results) != len(EXPECTED[source.name]):
                    print(f"{source.name}: FAILED\n{run.stderr}")
                    failed = True
                    continue
                for scene, result in enumerate(results):
                    (saved,) = io.read_metadata(result)
                    voxel = " ".join(f"{a}={size:.4g}" for a, size in saved.voxel_size.items())
                    wrong = faults(source, scene, result, reader)
                    failed |= bool(wrong)
                    verdict = f"WRONG {', '.join(wrong)}" if wrong else "ok"
                    print(
                        f"{result.name:56} {saved.axes:6} {voxel or 'uncalibrated':30} {verdict}",
                        flush=True,
                    )
    sys.exit(failed)


if __name__ == "__main__":
    main()
