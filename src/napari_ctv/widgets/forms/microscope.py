"""The list of saved microscopes, and the buttons that add to it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from qtpy.QtWidgets import QInputDialog, QMessageBox

from ...io import Recipe
from ...recipes import user_folder
from ...recipes.channels import completed
from ..layers.sources import FILE
from ..parts.controls import Column, row, stored_choice
from ..parts.dock import Dock
from ..parts.entry import SAVED
from .image import ImageForm
from .method import CameraForm
from .psf import PsfForm

_NONE, _FORGET = "", "\n"


class MicroscopeList(Column):
    """``show`` gets the microscope that the user picks, or None."""

    def __init__(self, dock: Dock, show: Callable[[Recipe | None], None], *more: Any) -> None:
        self._dock, self._show, self.picked = dock, show, _NONE
        self.box = stored_choice(self._names)
        help = "Optics, camera and voxel size that were saved under a name."
        super().__init__(row("Microscope", self.box, *more, help=help))
        self.box.native.activated.connect(lambda _: self._pick())

    def choose(self, name: str) -> None:
        self._show(user_folder.load_microscope(name) if name else None)
        self.picked = name
        self._refresh()

    def _names(self, box: Any) -> list[tuple[str, str]]:
        names = [(name, name) for name in user_folder.microscopes()]
        # No name ends in a space, so these two cannot take the place of one.
        return [
            ("None ", _NONE),
            *names,
            *[(f"Forget {self.picked}… ", _FORGET)] * bool(self.picked),
        ]

    def _refresh(self) -> None:
        self.box.reset_choices()
        self.box.value = self.picked if self.picked in self.box.choices else _NONE

    def _pick(self) -> None:
        picked = self.box.value
        self._dock.attempt(self._forget if picked == _FORGET else lambda: self.choose(picked))
        self._refresh()

    def _forget(self) -> None:
        if self._agrees(f"Delete the saved microscope {self.picked}?"):
            user_folder.forget_microscope(self.picked)
            self.choose(_NONE)

    def _agrees(self, question: str) -> bool:
        answer = QMessageBox.question(self.native, "Microscope", question)
        return answer == QMessageBox.StandardButton.Yes


class MicroscopeForm(MicroscopeList):
    """Fills a dock's forms from a saved microscope, and saves what they hold as one."""

    def __init__(self, dock: Dock, image: ImageForm, psf: PsfForm, camera: CameraForm) -> None:
        self._forms = image, psf, camera
        save = dock.action("Save…", self._save, "Keep optics, camera and voxel size under a name.")
        super().__init__(dock, self._fill, save)
        psf.others += camera.entries.values()
        camera.changed.connect(psf.alerts.refresh)
        image.switched.connect(psf.alerts.refresh)

    def _fill(self, saved: Recipe | None) -> None:
        image, psf, camera = self._forms
        for entry in (image.voxel.pixel, image.voxel.step, *camera.entries.values()):
            entry.drop(SAVED)
        psf.drop(SAVED)
        if not saved and self.picked and image.voxel.origin == FILE:
            image.take_own_voxel()
        if saved:
            image.shared.forget_all_but(image.axes.title)
            image.voxel.put(saved.spacing, SAVED)
            camera.load(saved.camera, SAVED)
            psf.load(saved.psf, SAVED)

    def _save(self) -> None:
        image, form, camera = self._forms
        known = None if image.layer is None else image.metadata()
        psf, spacing, figures = form.source(known), image.spacing(), camera.camera()
        name, given = QInputDialog.getText(
            self.native, "Save microscope", "Name:", text=self.picked
        )
        taken = user_folder.file_named(name)
        if not given or (taken and not self._agrees(f"Replace the saved microscope {name}?")):
            return

        def save(monitor: Any) -> str:
            # Another day's file may not say what this one does.
            recipe = Recipe(psf(), spacing=spacing, camera=figures)
            recipe = replace(recipe, psf=completed(recipe.psf, known)) if known else recipe
            return user_folder.name_of(user_folder.save_microscope(name, recipe, bool(taken)))

        def done(name: str) -> None:
            self.choose(name)
            self._dock.say(f"Saved the microscope {name}.")

        self._dock.start("Saving", save, done, keeps_part=True)
