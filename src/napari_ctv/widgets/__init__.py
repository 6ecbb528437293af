"""The docks in napari: the only code that imports napari, magicgui or Qt."""
