"""``python -m napari_ctv`` is the ``napari-ctv`` command."""

from .cli import main

if __name__ == "__main__":
    main()
