"""A camera as its owner knows it, in place of the noise that would be measured on each image."""

from dataclasses import dataclass

from ..base.values import assign, finite, number
from .noise import Noise


@dataclass(frozen=True)
class Camera:
    """A camera's figures at the settings that were used. They hold for all channels.

    Attributes
    ----------
    gain
        Counts per detected photon. Data sheets often give its inverse, electrons per count.
    offset
        The counts in the dark.
    read_noise
        The standard deviation of the counts in the dark.
    """

    gain: float
    offset: float
    read_noise: float = 0.0

    def __post_init__(self) -> None:
        if self.gain is None or self.offset is None:
            raise ValueError("A camera needs its gain and its offset: give both, or neither.")
        assign(
            self,
            gain=number("The camera's gain", self.gain),
            offset=finite("camera's offset", self.offset),
            read_noise=number("The read noise", self.read_noise, zero=True) or 0.0,
        )


def checked_camera(camera: object, sigma: float | None) -> Camera | None:
    if camera is not None and not isinstance(camera, Camera):
        raise ValueError("camera must be an io.Camera, or None to measure the noise.")
    if camera and sigma is not None:
        raise ValueError("A camera and sigma both give the noise: leave one of them out.")
    return camera


def noise_of(camera: Camera) -> Noise:
    return Noise(camera.gain, camera.read_noise**2, camera.offset)
