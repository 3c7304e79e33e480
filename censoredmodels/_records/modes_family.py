"""The family of a unit that fails by the first of several modes, each with its own family."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import DataError, listing
from .._input.status import normal_form
from .._input.table import shape_side
from .._likelihood.modes_spec import ModesSpec
from .._lives.as_scipy import LifeDistribution
from .._numeric import Array, Values
from .family import Additions, Family, family_with
from .parameters import Natural


class ModesFamily(Family):
    """Every name is that of a mode's own family, after the name of the mode."""

    def __init__(self, declared: Any, additions: Additions) -> None:
        super().__init__(declared, additions)
        self.mode_names = tuple(declared.modes)
        self.of_modes = [family_with(model, Additions()) for model in declared.modes.values()]
        recipes = [family.spec() for family in self.of_modes]
        self._spec = ModesSpec.of(recipes, [normal_form(name) for name in self.mode_names])
        self.parameters = []
        self.spellings = []
        for mode, family in enumerate(self.of_modes):
            self.parameters += [self._renamed(mode, own) for own in family.parameters]
            self.spellings += [self._renamed(mode, own) for own in family.spellings]

    def _renamed(self, mode: int, parameter: Natural) -> Natural:
        name = f"{self.mode_names[mode]}_{parameter.name}"
        predictor = self._spec.places[mode].start + parameter.predictor
        return replace(parameter, name=name, predictor=predictor)

    @cached_property
    def _all_free(self) -> ModesSpec:
        return self._spec

    def _owner(self, predictor: int) -> tuple[str, Family, int]:
        """The name of a predictor's mode, its family, and the predictor's place there."""
        mode = self._spec.mode_of(predictor)
        return self.mode_names[mode], self.of_modes[mode], predictor - self._spec.places[mode].start

    def coefficient_name(self, predictor: int) -> str:
        name, family, own = self._owner(predictor)
        if predictor in self._spec.locations:
            return name
        return f"{name}_{family.coefficient_name(own)}"

    def coefficient_prefix(self, predictor: int) -> str:
        return f"{self.coefficient_name(predictor)}_"

    def coefficient_names(self, predictor: int, columns: Sequence[str]) -> list[str]:
        name, family, own = self._owner(predictor)
        return [f"{name}_{coefficient}" for coefficient in family.coefficient_names(own, columns)]

    @cached_property
    def sides(self) -> dict[int, str]:
        """The formula acts on every mode's location; any other parameter has its own."""
        sides = {p.predictor: shape_side(p.name) for p in self.parameters}
        sides |= dict.fromkeys(self._spec.locations, "exog")
        return dict(sorted(sides.items()))

    def by_side(self, ancillary: Any, exog_scale: Any) -> dict[str, Any]:
        if exog_scale is not None:
            names = [p.name for p in self.parameters if p.predictor not in self._spec.locations]
            raise DataError(
                "Each mode has its own spread, so give its covariates by name in ancillary=, "
                f"which takes {listing(names) or 'none'}."
            )
        return super().by_side(ancillary, None)

    def places_of(self, modes: Any) -> tuple[int, ...]:
        """The places of a mode, or of a list of them, as the user names them."""
        places = {normal_form(name): place for place, name in enumerate(self.mode_names)}
        is_list = hasattr(modes, "__iter__") and not isinstance(modes, (str, bytes))
        words = [normal_form(mode) for mode in modes] if is_list else [normal_form(modes)]
        if not words or not set(words) <= set(places):
            raise DataError(
                f"mode must be one of {listing(self.mode_names)}, or a list of them; got {modes!r}."
            )
        return tuple(sorted({places[word] for word in words}))

    def status_of(self, modes: Array) -> Array:
        """The labels of failures that have these codes."""
        return np.array([*self.mode_names, "failed"], dtype=object)[modes]

    def frozen(self, predictors: Sequence[Values]) -> Any:
        return self.frozen_law(predictors)

    def frozen_law(self, predictors: Sequence[Values]) -> Any:
        return self.frozen_of(range(len(self.of_modes)), predictors)

    def frozen_of(self, modes: Sequence[int], predictors: Sequence[Values]) -> Any:
        """The scipy distribution if only these modes act; `predictors` are theirs alone."""
        if len(modes) == 1:
            return self.of_modes[modes[0]].frozen(predictors)
        spec = ModesSpec.of([self._spec.modes[mode] for mode in modes])
        names = ", ".join(f"predictor_{i}" for i in range(len(predictors)))
        return LifeDistribution(spec.life, name=self.name, shapes=names)(*predictors)
