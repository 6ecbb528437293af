"""Between napari's layers and our arrays."""
