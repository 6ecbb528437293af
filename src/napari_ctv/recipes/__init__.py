"""Settings as data: applied to an image, saved, and read back."""
