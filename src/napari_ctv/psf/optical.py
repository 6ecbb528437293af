"""PSFs described by the optics: what the user gives, and what each image's metadata adds."""

from dataclasses import dataclass, fields
from typing import Any

from ..base.metadata import Channel, Metadata
from ..base.values import flag, number, numbers_of, settle
from .descriptions import Resolved
from .measures import undersampling_from_optics
from .microscope import Microscope
from .optics import number as signed_number
from .stack import FITTED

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
                value = (numbers_of if name in _OF_CHANNEL else number)(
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
        microscopes, spacing, notes = microscopes_of(self, image)
        made = {one: one.kernel(spacing) for one in dict.fromkeys(microscopes)}
        kernels = [made[one] for one in microscopes] if len(made) > 1 else made[microscopes[0]]
        return Resolved(kernels, None, image.spacing, notes)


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
_OF_CHANNEL = {
    "wavelength": "emission",
    "excitation": "excitation",
    "emission": "emission",
    "pinhole": "pinhole",
}


def unknown_in(optics: OpticalPsf) -> frozenset[str]:
    """What a fit may change."""
    stated = optics._stated()
    given = {*stated, *["astigmatism_angle"] * ("astigmatism" in stated)}
    return frozenset(FITTED) - given if optics.fit else frozenset()


def microscopes_of(
    optics: OpticalPsf, image: Metadata
) -> tuple[list[Microscope], tuple[float, ...], tuple[str, ...]]:
    """Each channel's microscope, the voxel size for its kernel, and notes."""
    count, stated = image.channel_count, optics._stated()
    channels = image.channels or (Channel(),) * count
    columns: dict[str, list[Any]] = {}
    missing, taken = [], []
    for name in ("na", *(name for name in _OF_CHANNEL if hasattr(optics, name)), "immersion_index"):
        given = stated.get(name)
        if isinstance(given, tuple) and len(given) not in (1, count):
            raise ValueError(
                f"{name} has {len(given)} values but the image has {count} channel(s): "
                "give one value, or one for each channel."
            )
        values = list(given) if isinstance(given, tuple) else [given]
        if given is None:
            sources = channels if name in _OF_CHANNEL else [image]
            values = [getattr(source, _OF_CHANNEL.get(name, name)) for source in sources]
            if None in values:
                missing.append(name)
            else:
                taken.append(f"{name} {'/'.join(f'{value:.4g}' for value in values)}")
        columns[_OF_CHANNEL.get(name, name)] = values * (count // len(values))
    if image.spacing is None:
        unknown = [a for a in image.spatial_axes if a not in image.voxel_size]
        missing.append(f"spacing (the voxel size in µm along {', '.join(unknown)})")
    if missing or image.spacing is None:
        raise ValueError(
            f"The image's metadata does not give {', '.join(missing)}: "
            f"supply {'it' if len(missing) == 1 else 'them'} to compute the PSF."
        )

    spacing = image.spacing
    if image.spatial_axes in ("ZX", "ZY"):  # The solver takes the section that it needs.
        spacing = (*spacing, spacing[-1])
    specimen: dict[str, Any] = {"towards_coverslip": bool(image.towards_coverslip)}
    specimen |= {name: stated[name] for name in FITTED if name in stated}
    microscopes = [
        Microscope(**dict(zip(columns, row, strict=True)), **specimen)
        for row in zip(*columns.values(), strict=True)
    ]
    notes = [f"From the image's metadata: {', '.join(taken)}."] if taken else []
    kind = type(optics).__name__.lower()
    if image.modality not in (None, kind):
        notes.append(f"The PSF is {kind}, but the image's metadata says {image.modality}.")
    shortest = min(columns.get("excitation") or columns["emission"])
    objective = {name: columns[name][0] for name in ("na", "immersion_index")}
    if coarse := undersampling_from_optics(**objective, wavelength=shortest, spacing=spacing):
        notes.append(coarse)
    return microscopes, spacing, tuple(notes)
