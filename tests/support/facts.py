"""What a release offers and what its files hold, as one fact on each line.

With a release installed, ``python tests/support/facts.py FOLDER`` saves some files and records
its facts there. Name the folder for the release's commit. A later release may add facts, and must
lose none: never record a folder again.
"""

import dataclasses
import hashlib
import inspect
import sys
from collections.abc import Mapping
from pathlib import Path

import npe2
import numpy as np
import typer

import napari_ctv as ctv
from napari_ctv import io
from napari_ctv.cli import app


def of_call(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name[0] != "_"]
    for place, one in enumerate(parameters):
        if one.kind is one.VAR_KEYWORD:
            yield f"{name} takes further keywords"
            continue
        yield f"{name} takes {one.name}"
        if one.kind is one.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {one.name} in place {place}"
    needed = [p.name for p in parameters if p.default is p.empty and p.kind is not p.VAR_KEYWORD]
    yield f"{name} needs only {needed}"


def of_python():
    for package in (ctv, ctv.psf, ctv.io, ctv.batch):
        for short in package.__all__:
            name, thing = f"{package.__name__}.{short}", getattr(package, short)
            yield f"{name} exists"
            if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
                yield from of_call(name, thing)
            if inspect.isclass(thing):
                yield from of_members(name, thing)


def of_members(name, kind):
    # The other members of a method's class are the solver's.
    members = ("name", "label", "boundary") if hasattr(kind, "iterate") else dir(kind)
    declared = (name for base in kind.__mro__ for name in inspect.get_annotations(base))
    for member in {*members, *declared}:
        if not member.startswith("_"):
            yield f"{name} has {member}"
            if inspect.isfunction(value := getattr(kind, member, None)) or inspect.ismethod(value):
                yield from of_call(f"{name}.{member}", value)


def of_shell():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            kind = "flag" if getattr(option, "is_flag", False) else "value"
            yield from (f"napari-ctv {name} has the {kind} {word}" for word in option.opts)
        yield f"napari-ctv {name} needs only {[p.opts[0] for p in command.params if p.required]}"


def of_manifest():
    offered = npe2.PluginManifest.from_distribution("napari-ctv").contributions
    yield from (f"napari has the command {one.id}" for one in offered.commands)
    yield from (f"napari has the dock {one.display_name}" for one in offered.widgets)
    yield from (f"napari has the sample {one.key}" for one in offered.sample_data)
    for writer in offered.writers:
        yield from (f"napari saves {ending}" for ending in writer.filename_extensions)
    for reader in offered.readers or ():
        yield from (f"napari opens {pattern}" for pattern in reader.filename_patterns)


def of_value(name, value):
    if dataclasses.is_dataclass(value):
        yield f"{name} is a {type(value).__name__}"
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from of_value(f"{name}.{key}", item)
    elif isinstance(value, list | tuple):
        yield f"{name} has {len(value)} items"
        for place, item in enumerate(value):
            yield from of_value(f"{name}[{place}]", item)
    elif isinstance(value, np.ndarray):
        digest = hashlib.sha256(value.tobytes()).hexdigest()[:16]
        yield f"{name} is {value.dtype} {value.shape} {digest}"
    else:
        yield f"{name} = {value.name if isinstance(value, Path) else value!r}"


def results_in(folder):
    return sorted(folder.glob("result*"))


def recipes_in(folder):
    return [*sorted(folder.glob("*.toml")), *results_in(folder)]


def of_files(folder):
    for path in recipes_in(folder):
        recipe = io.Recipe.load(path, fixed=path.suffix != ".toml")
        yield from of_value(f"{path.name}: recipe", recipe)
    for path in results_in(folder):
        yield from of_value(f"{path.name}: image", io.read(path)._asdict())


def of_interface():
    return {*of_python(), *of_shell(), *of_manifest()}


def recording():
    light = np.zeros((2, 5, 12, 12))
    light[:, 2, 3:9, 6] = 300
    data = np.random.default_rng(0).poisson(ctv.blur(light, ctv.psf.gaussian(1, 3)) + 20)
    channels = (io.Channel("DAPI", 461, 405, 1.0), io.Channel("GFP", 520, 488, 1.0))
    voxel = {"Z": 0.3, "Y": 0.1, "X": 0.1}
    return data, io.Metadata("CZYX", data.shape, voxel, None, channels, 1.3, 1.515)


def save_files(folder):
    data, metadata = recording()
    kernel = io.Kernel(ctv.psf.gaussian(0.6, 3), (0.3, 0.1, 0.1))
    recipes = {
        "gaussian": io.Recipe(io.Gaussian(1.2), ctv.PaperCTV(max_iterations=9), denoiser="owf"),
        "box": io.Recipe(io.Box((1, 3, 3)), ctv.Tikhonov(0.1), sigma=4, boundary="periodic"),
        "widefield": io.Recipe(io.Widefield(sample_index=1.4, depth=2), ctv.RichardsonLucy(4)),
        "confocal": io.Recipe(io.Confocal(na=1.2), axes="CZYX", spacing=(0.2, 0.1, 0.1)),
        "kernel": io.Recipe(kernel, ctv.CTV(smoothness=0.5), tile=(5, 8, 8), data_range=255),
    }
    aberrations = {"spherical": -20, "astigmatism": 15, "astigmatism_angle": 30}
    recipes["aberrated"] = io.Recipe(
        io.Confocal(towards_coverslip=True, fit=False, **aberrations), ctv.CTV(spot_steps=3)
    )
    for name, recipe in recipes.items():
        recipe.save(folder / f"{name}.toml")
    for name, recipe, dtype in [
        ("result.ome.tif", io.Recipe(io.Widefield()), "float32"),
        ("result.ome.zarr", recipes["kernel"], "uint16"),
    ]:
        io.write(folder / name, recipe.apply(data, metadata), metadata, recipe=recipe, dtype=dtype)
    io.Recipe.load(folder / "result.ome.tif", fixed=True).save(folder / "fixed.toml")


if __name__ == "__main__":
    release = Path(sys.argv[1])
    release.mkdir()
    save_files(release)
    for subject, facts in (("interface", of_interface()), ("files", of_files(release))):
        (release / f"{subject}.txt").write_text("\n".join([*sorted(facts), ""]), "utf-8")
