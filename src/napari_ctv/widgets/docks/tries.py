"""The result follows the slider: first the part that is in view, then the whole and its verdict."""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

from ...base.arrays import Region
from ...base.progress import Monitor, without_estimate
from ...io import Recipe
from ...recipes.recipe import with_psf_loaded
from ...workflows.restoration import Restoration
from ..forms.image import ImageForm
from ..layers.latest import Latest
from ..layers.regions import VISIBLE
from ..parts.dock import Dock
from .restoring import Answer, Request, is_much_quicker, judged, solved

# A drag passes many notches, and only the one at which it rests is worth a run.
_RESTING_MILLISECONDS, _WAITING_MILLISECONDS = 70, 10
_CHANGED = "The image, its optics or its noise settings have changed since the last run: press Run."
_GONE = "The result was renamed or deleted meanwhile: move the slider again for a new one."

Prepared = tuple[Request, Callable[[], Recipe]]


@dataclass(frozen=True)
class Steps:
    """What a try needs of its dock.

    ``latest`` gives the result that may follow the slider. ``prepare`` checks the fields for a run
    on a region, and ``anew`` runs into new layers. ``take`` hears of a try that is complete, and
    ``tell`` shows the verdict.
    """

    latest: Callable[[], Latest | None]
    prepare: Callable[[Region | None], Prepared]
    anew: Callable[[], None]
    take: Callable[[Answer], None]
    tell: Callable[[], None]


class Tries:
    def __init__(self, dock: Dock, image: ImageForm, steps: Steps) -> None:
        self._dock, self._image, self._steps = dock, image, steps
        self._trying = False
        self._changing: Latest | None = None
        self._timer = dock.timer(self._begin)
        dock.native_parent_changed.connect(self.stop)

    @property
    def pending(self) -> bool:
        return self._timer.isActive()

    def follow(self) -> None:
        """The slider has moved. A first run that is under way is followed once it has ended."""
        if self._trying:
            self._dock.cancel()
        self._timer.start(_RESTING_MILLISECONDS)

    def stop(self) -> None:
        """A try that does not get to its end leaves the result as it was."""
        if self._trying:
            self._dock.cancel()
        if self._changing:
            self._changing.take_back()
        self._changing = None

    def _begin(self) -> None:
        if self._dock.busy:
            self._timer.start(_WAITING_MILLISECONDS)
            return
        if latest := self._steps.latest():
            in_place = latest.untouched and latest.in_memory
            self._dock.attempt(
                functools.partial(self._try, latest) if in_place else self._steps.anew
            )
        self._settle()

    def _try(self, latest: Latest) -> None:
        request, make = self._steps.prepare(self._image.with_channels(latest.region))
        early = replace(request, region=request.region or self._in_view(request))

        def first(monitor: Monitor) -> tuple[Recipe, Restoration]:
            if not request.earlier(recipe := with_psf_loaded(make())):
                raise ValueError(_CHANGED)
            return recipe, solved(early, recipe, monitor)

        def show(made: tuple[Recipe, Restoration]) -> None:
            recipe, result = made
            is_all = early.region == request.region
            part = None if is_all or not early.region else early.region[len(latest.sources) > 1 :]
            latest.show_early(result.image, part)
            self._dock.status.judge()

            def rest(monitor: Monitor) -> Answer:
                whole = result if is_all else solved(request, recipe, monitor)
                return judged(request, recipe, whole, monitor)

            self._start(latest, rest, finish)

        def finish(answer: Answer) -> None:
            latest.update(answer.by_layer)
            self._steps.take(answer)

        self._start(latest, first, show)

    def _in_view(self, request: Request) -> Region | None:
        """Unless the whole takes hardly longer."""
        with contextlib.suppress(ValueError):  # In 3D, or off the image, there is no such part.
            region = self._image.region(VISIBLE)[0]
            if request.measured and request.measured.terms[0] == request.fingerprints:
                return region if is_much_quicker(request.measured.job, region) else None
        return None

    def _start(
        self, latest: Latest, work: Callable[[Monitor], object], done: Callable[..., None]
    ) -> None:
        self._trying, self._changing = True, latest
        self._dock.start(
            "Following the slider",
            lambda monitor: work(without_estimate(monitor)),
            lambda made: done(made) if latest.untouched else self._dock.say(_GONE),
            latest.sources,
            ended=self._settle,
        )

    def _settle(self) -> None:
        self._trying = self._trying and self._dock.busy
        if self._changing and not (self._dock.busy or self.pending):
            self.stop()
            self._steps.tell()
