"""The recipe for a life that ends by the first of several modes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from .._lives.first_of import PAPER, FirstOf
from .._lives.time_scales import LOG_TIME
from .._numeric import Values
from ..laws import Shape
from .spec import LOCATION, LOG_SIGMA, SHAPE, Spec


@dataclass(frozen=True)
class ModesSpec(Spec):
    """Its predictors are those of each mode in turn. Its own law is only its probability paper."""

    #: Each mode's recipe as it was declared; `modes` has what is held now.
    recipes: tuple[Spec, ...] = ()
    #: What identifies each mode in any model of the same data.
    names: tuple[str, ...] = ()
    #: The modes whose failures an incidence counts.
    counted: tuple[int, ...] = ()

    @classmethod
    def of(cls, modes: Sequence[Spec], names: Sequence[str] = ()) -> ModesSpec:
        held = tuple(value for mode in modes for value in mode.held)
        return cls(PAPER, LOG_TIME, held, recipes=tuple(modes), names=tuple(names))

    @cached_property
    def places(self) -> list[slice]:
        """The predictors of each mode."""
        places = []
        start = 0
        for recipe in self.recipes:
            places.append(slice(start, start + len(recipe.held)))
            start += len(recipe.held)
        return places

    @cached_property
    def modes(self) -> list[Spec]:
        pairs = zip(self.recipes, self.places, strict=True)
        return [replace(recipe, held=self.held[place]) for recipe, place in pairs]

    def mode_of(self, predictor: int) -> int:
        return next(mode for mode, place in enumerate(self.places) if predictor < place.stop)

    @cached_property
    def locations(self) -> dict[int, int]:
        return {place.start + LOCATION: place.start + LOG_SIGMA for place in self.places}

    @cached_property
    def declared(self) -> dict[int, Shape]:
        """A later mode's location and log sigma are declared as shapes that have no bounds."""
        declared = {i: Shape(f"predictor_{i}") for i in range(SHAPE, len(self.held))}
        for mode, place in zip(self.modes, self.places, strict=True):
            declared |= {place.start + i: shape for i, shape in mode.declared.items()}
        return declared

    @cached_property
    def free_shapes(self) -> tuple[int, ...]:
        pairs = zip(self.modes, self.places, strict=True)
        return tuple(place.start + i for mode, place in pairs for i in mode.free_shapes)

    @cached_property
    def is_composite(self) -> bool:
        return True

    @property
    def is_location_scale(self) -> bool:
        return False

    @property
    def is_accelerated(self) -> bool:
        return False

    def life(self, predictors: Sequence[Values], moves: Sequence[Values] | None = None) -> FirstOf:
        lives = [
            mode.life(predictors[place], None if moves is None else moves[place])
            for mode, place in zip(self.modes, self.places, strict=True)
        ]
        return FirstOf(lives, self.counted)
