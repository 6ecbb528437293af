"""The forward model: how a microscope turns a scene into an image."""
