"""PSFs described by the optics: what the user gives, and what each image's metadata adds."""

from dataclasses import dataclass, fields
from typing import Any

from ..base.metadata import TRANSMITTED, Channel, Metadata, for_each_channel, left_out, without_axes
from ..base.notes import Doubt
from ..base.values import flag, number, numbers_of, settle
from .descriptions import Resolved
from .measures import undersampling_from_optics
from .microscope import Microscope
from .optics import number as signed_number
from .stack import FITTED, NEEDS_DEPTH

PerChannel = float | tuple[float, ...] | None


class Unstated(float):
    """The default depth. It has always read as 0, but a depth of 0 that is given must be kept."""


@dataclass(frozen=True, kw_only=True)
class OpticalPsf:
    na: float | None = None
    immersion_index: float | None = None
    sample_index: float | None = None
    depth: float = Unstated()
    towards_coverslip: bool | None = None
    spherical: float | None = None
    astigmatism: float | None = None
    astigmatism_angle: float | None = None
    fit: bool = True

    def __post_init__(self) -> None:
        for name, value in self._stated().items():
            if name in ("towards_coverslip", "fit"):
                value = flag(name, value)
            elif name in ("spherical", "astigmatism", "astigmatism_angle"):
                value = signed_number(name, value)
            else:
                value = (numbers_of if name in OF_CHANNEL else number)(
                    name, value, zero=name == "depth"
                )
            settle(self, **{name: value})
        if self.depth is None:
            settle(self, depth=Unstated())

    def _stated(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {k: v for k, v in values.items() if v is not None and not isinstance(v, Unstated)}

    def resolve(self, image: Metadata) -> Resolved:
        """The plain PSF for an image, on its voxels. A value that is known nowhere is refused."""
        microscopes, spacing, notes = microscopes_of(self, without_lone_plane(image))
        made = {one: one.kernel(spacing) for one in dict.fromkeys(microscopes)}
        kernels = [made[one] for one in microscopes] if len(made) > 1 else made[microscopes[0]]
        return Resolved(kernels, None, without_lone_plane(image).spacing, notes)


@dataclass(frozen=True, kw_only=True)
class Widefield(OpticalPsf):
    """A widefield microscope. What is None is taken from each image's metadata.

    Attributes
    ----------
    na, immersion_index
        The objective's numerical aperture, and the refractive index of its immersion medium.
    wavelength
        The emission wavelength in nm: one value, or one for each channel.
    fit
        Whether to find, from a stack's specimen, those of the following that are not given.
        Otherwise they are those of a perfect microscope.
    sample_index, depth
        The sample's refractive index, and how far the middle plane lies in it, in µm.
    towards_coverslip
        Whether later planes lie nearer the coverslip. None: as the file says, unless the
        specimen says otherwise.
    spherical, astigmatism, astigmatism_angle
        The objective's own aberrations in nm rms, and the astigmatism's axis in degrees from X
        towards Y.
    """

    wavelength: PerChannel = None


@dataclass(frozen=True, kw_only=True)
class Confocal(OpticalPsf):
    """A confocal microscope. In place of ``wavelength``, it adds these to `Widefield`.

    Attributes
    ----------
    excitation, emission
        Wavelengths in nm: one value, or one for each channel.
    pinhole
        The pinhole's diameter in Airy units: one value, or one for each channel.
    """

    excitation: PerChannel = None
    emission: PerChannel = None
    pinhole: PerChannel = None


# The values that differ by channel, and their names in a file's metadata.
OF_CHANNEL = {
    "wavelength": "emission",
    "excitation": "excitation",
    "emission": "emission",
    "pinhole": "pinhole",
}


_WORDS = {
    "na": "NA {}",
    "immersion_index": "immersion index {}",
    "wavelength": "emission {} nm",
    "emission": "emission {} nm",
    "excitation": "excitation {} nm",
    "pinhole": "pinhole {} AU",
}
_REMEDIES = {
    "Airyscan": "its processing has deconvolved it already, so leave it or give a measured PSF",
    "light sheet": "deskew it, and give a PSF that was measured on beads and deskewed alike",
    TRANSMITTED: "that is for fluorescence, so do not trust the result",
}


def unknown_in(optics: OpticalPsf) -> frozenset[str]:
    """What a fit may change."""
    stated = optics._stated()
    given = {*stated, *["astigmatism_angle"] * ("astigmatism" in stated)}
    return frozenset(FITTED) - given if optics.fit else frozenset()


def lacks_depth(optics: OpticalPsf, microscope: Microscope) -> bool:
    """Whether a sample index was given that has no effect until there is a depth."""
    differs = optics.sample_index not in (None, microscope.immersion_index)
    return differs and isinstance(optics.depth, Unstated)


def without_lone_plane(image: Metadata) -> Metadata:
    """A file may store one plane with a Z axis, and then has no step along it."""
    lone = "Z" in image.axes and image.shape[image.axes.index("Z")] == 1
    return without_axes(image, "Z") if lone and "Z" not in image.voxel_size else image


def _doubts_on_the_model(kind: str, stated: str | None, channels: list[Channel]) -> list[str]:
    kinds = dict.fromkeys(filter(None, (channel.modality for channel in channels)))
    if others := [one for one in kinds if one not in ("widefield", "confocal")]:
        remedy = _REMEDIES.get(others[0], "give a PSF that was measured on beads")
        misfit = f"The image's metadata says {others[0]}, which the {kind} model does not fit"
        return [Doubt(f"{misfit}: {remedy}.")]
    stated = stated or ("confocal" if "confocal" in kinds else None)
    if stated not in (None, kind):
        return [
            Doubt(f"The PSF is {kind}, but the image's metadata says {stated}: check which it is.")
        ]
    return []


def microscopes_of(
    optics: OpticalPsf, image: Metadata
) -> tuple[list[Microscope], tuple[float, ...], tuple[str, ...]]:
    """Each channel's microscope, the voxel size for its kernel, and notes."""
    count, stated = image.channel_count, optics._stated()
    channels, skipped = image.channels or (Channel(),) * count, left_out(image)
    used = [channel for channel, skip in zip(channels, skipped, strict=True) if not skip]
    kind = type(optics).__name__.lower()
    # A disk or a scanner may serve only some channels, and the camera's lamp the others.
    mixed = {"confocal", "widefield"} <= {channel.modality for channel in used}
    notes = _doubts_on_the_model(kind, image.modality, used)
    columns: dict[str, list[Any]] = {}
    missing, taken = [], []
    for name in ("na", *(name for name in OF_CHANNEL if hasattr(optics, name)), "immersion_index"):
        given = stated.get(name)
        if isinstance(given, tuple) and len(given) not in (1, count, len(used)):
            raise ValueError(
                f"{name} has {len(given)} values but the image has {count} channel(s): "
                "give one value, or one for each channel."
            )
        values = list(given) if isinstance(given, tuple) else [given]
        if given is None:
            sources = used if name in OF_CHANNEL else [image]
            values = [getattr(source, OF_CHANNEL.get(name, name)) for source in sources]
            known = [value for value in values if value is not None]
            if name in ("excitation", "pinhole") and mixed and known:
                lamps = (channel.modality == "widefield" for channel in used)
                values = [known[0] if lamp else v for v, lamp in zip(values, lamps, strict=True)]
            if None in values:
                missing.append(name)
            else:
                taken.append(_WORDS[name].format("/".join(f"{value:.4g}" for value in values)))
        values = for_each_channel(values, skipped)
        columns[OF_CHANNEL.get(name, name)] = values * (count // len(values))
    if image.spacing is None:
        unknown = [a for a in image.spatial_axes if a not in image.voxel_size]
        missing.append(f"spacing (the voxel size in µm along {', '.join(unknown)})")
    if missing or image.spacing is None:
        raise ValueError(
            f"The image's metadata does not give {', '.join(missing)}: "
            f"supply {'it' if len(missing) == 1 else 'them'} to compute the PSF."
            + "".join(f" {note}" for note in notes)
        )

    spacing = image.spacing
    if image.spatial_axes in ("ZX", "ZY"):  # The solver takes the section that it needs.
        spacing = (*spacing, spacing[-1])
    specimen: dict[str, Any] = {"towards_coverslip": bool(image.towards_coverslip)}
    specimen |= {name: stated[name] for name in FITTED if name in stated}
    microscopes = []
    for channel, *row in zip(channels, *columns.values(), strict=True):
        own = dict(zip(columns, row, strict=True))
        if mixed and channel.modality == "widefield":
            own.pop("excitation", None)
        microscopes.append(Microscope(**own, **specimen))
    notes[:0] = [f"From the image's metadata: {', '.join(taken)}."] if taken else []
    if "Z" not in image.spatial_axes and lacks_depth(optics, microscopes[0]):
        notes.append(NEEDS_DEPTH)
    shortest = min(columns.get("excitation") or columns["emission"])
    objective = {name: columns[name][0] for name in ("na", "immersion_index")}
    if coarse := undersampling_from_optics(**objective, wavelength=shortest, spacing=spacing):
        notes.append(coarse)
    return microscopes, spacing, tuple(notes)
