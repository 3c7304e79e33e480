"""A model's state and likelihood, as statsmodels expects to find them."""

from __future__ import annotations

from dataclasses import asdict
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from .._censoring.rows import KIND_NAMES, Rows
from .._censoring.schemes import MAX_UNITS, Complete, Scheme
from .._errors import DataError, EstimationError, listing
from .._input.expand import Expansion, expand, informative_rows, refuse_dropped_rows
from .._input.formula import Formula
from .._input.frames import Resolved
from .._input.table import Table
from .._likelihood.likelihood import Likelihood
from .._likelihood.spec import LOCATION, SHAPE
from .._numeric import Array, quiet
from . import storage
from .family import Family
from .outline import Outline


class ModelCore(Family, GenericLikelihoodModel):
    _formula: Formula | None = None
    _kept_table: Table | None = None
    _DATA: ClassVar = ("removals", "entry", "freq_weights", "offset", "exog_scale")

    def _build(self, table: Table, scheme: Scheme | None, fixed: Any) -> None:
        expansion = expand(table, self.log_time, scheme)
        outline = Outline.of(table, expansion)
        rows, self._source = informative_rows(table, expansion, self.log_time, outline.columns)
        designs = (rows.design, rows.scale_design)
        outline.constants = tuple(design is None or design.spans_constant for design in designs)
        self._kept_table, self._replayed_scheme = table, expansion.scheme
        self._describe(outline, scheme, fixed, table)
        self._kept_likelihood = Likelihood(self._spec, rows)

    def _describe(
        self, outline: Outline, scheme: Scheme | None, fixed: Any, table: Table | None
    ) -> None:
        """Set all that does not need the likelihood; without a table the data is None."""
        self._outline, self.scheme = outline, scheme
        self._spec = spec = self._make_spec(fixed)
        self.fixed = {} if fixed is None else {name: float(v) for name, v in fixed.items()}
        self._check_fixed()
        self._slices = outline.slices(spec)
        names = outline.parameter_names(spec, self._name_of(SHAPE))
        columns = {} if table is None else table.columns
        endog = np.empty(0) if table is None else table.time
        if table is not None and table.upper is not None:
            bounds = Rows(table.kind, table.time, table.upper).bounds()
            endog = np.column_stack(bounds)
        exog = columns.get("exog")
        exog = np.ones((len(endog), len(outline.columns["exog"]))) if exog is None else exog
        if outline.labelled:
            index = None if table is None else table.index
            exog = pd.DataFrame(exog, index, outline.columns["exog"], copy=False)
        GenericLikelihoodModel.__init__(self, endog, exog, hasconst=False)
        if "exog" in outline.named and not outline.labelled:
            self.data.orig_exog = pd.DataFrame(exog, columns=outline.columns["exog"], copy=False)
        self.data.xnames, self.data.ynames = names, outline.endog_name
        self.nparams = len(names)
        k_exog = len(outline.columns["exog"]) if LOCATION in spec.free else 0
        self.k_constant = self.data.k_constant = min(int(outline.constants[0]), k_exog)
        self.k_extra, self.nobs = self.nparams - k_exog, outline.nobs
        self.df_model, self.df_resid = (k_exog - self.k_constant, self.nobs - self.nparams)
        for name in self._DATA:
            setattr(self, name, columns.get(name))
        if table is None:
            self.endog = self.exog = self.data.endog = self.data.exog = None

    def _check_fixed(self) -> None:
        for predictor, side in self._outline.varying_predictors.items():
            if predictor not in self._spec.free:
                name = self._name_of(predictor)
                cause = f"fixed holds {name!r}" if name else "this family has no free sigma"
                raise DataError(f"{side} cannot have covariates, because {cause}.")

    def initialize(self) -> None:
        """Do nothing: the constructor has checked the rank and counted the parameters."""

    def _attach_formula(self, found: Resolved, data: pd.DataFrame) -> None:
        table = self._table
        refuse_dropped_rows(self.scheme, found.n_dropped)
        table.kept, table.n_given = found.kept, len(data)
        table.n_dropped = self._outline.n_dropped = found.n_dropped
        self._use_formula(found.formula)
        # Copy-on-write makes a shallow copy private from pandas 3 on.
        self.data.frame = data.copy(deep=int(pd.__version__.split(".")[0]) < 3)

    def _use_formula(self, formula: Formula) -> None:
        self._formula = formula
        self.formula = self.data.formula = formula.text
        try:
            self.data.design_info = self.data.model_spec = formula.terms("exog").spec
        except DataError:
            # A loaded formula may lack a function; predicting will say so.
            self.data.design_info = self.data.model_spec = None

    def _require_data(self) -> Table:
        if self._kept_table is None:
            raise EstimationError(
                "This needs the data, which remove_data() has discarded. Fit the model again."
            )
        return self._kept_table

    @property
    def _table(self) -> Table:
        return self._require_data()

    @property
    def _likelihood(self) -> Likelihood:
        self._require_data()
        return self._kept_likelihood

    def _expansion(self) -> Expansion:
        return expand(self._table, self.log_time, self.scheme)

    @cached_property
    def _implied_scheme(self) -> Scheme | None:
        """The scheme, or Complete(n) for one sample that nothing could have censored."""
        rows, outline = self._likelihood.rows, self._outline
        if self._replayed_scheme is not None:
            return self._replayed_scheme
        plain = not (self._table.has_limits or rows.has_covariates or outline.late_entries)
        if plain and outline.whole_counts and outline.counts[0] == self.nobs <= MAX_UNITS:
            return Complete(int(self.nobs))
        return None

    def _without_data(self) -> Any:
        """A copy with no rows; the model itself may serve other results."""
        empty = object.__new__(type(self))
        empty._describe(self._outline, self.scheme, self.fixed, None)
        if self._formula is not None:
            empty._use_formula(self._formula.without_data())
        return empty

    def _get_init_kwds(self) -> dict[str, Any]:
        """The keywords that, with `endog` and `exog`, make the same model again."""
        table = self._table
        keywords = {name: getattr(self, name) for name in (*self._DATA, "scheme", "fixed")}
        if table.upper is None and table.kind.any():
            keywords["status"] = np.array(KIND_NAMES)[table.kind]
        return keywords

    def __getstate__(self) -> dict[str, Any]:
        table, formula = self._kept_table, self._formula
        return {
            "format_version": storage.FORMAT_VERSION,
            "outline": asdict(self._outline),
            "scheme": storage.pack_scheme(self.scheme),
            "fixed": self.fixed,
            "table": None if table is None else storage.pack_table(table),
            "formula": None if formula is None else storage.pack_formula(formula),
        }

    @quiet
    def __setstate__(self, state: dict[str, Any]) -> None:
        storage.check_version(state)
        scheme = storage.unpack_scheme(state["scheme"])
        if state["table"] is None:
            self._describe(Outline(**state["outline"]), scheme, state["fixed"], None)
        else:
            self._build(storage.unpack_table(state["table"]), scheme, state["fixed"])
        if state["formula"] is not None:
            self._use_formula(storage.unpack_formula(state))

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        # Nothing in a model changes after it is built, and a formula may not pickle.
        return self

    def _checked(self, params: Any, name: str = "params") -> Array:
        names = self.exog_names
        if isinstance(params, pd.Series) and set(params.index) == set(names):
            params = params[names]
        labels = params.index if isinstance(params, pd.Series) else ()
        if any(a != b and a in names for a, b in zip(labels, names, strict=False)):
            raise DataError(f"{name} must be one number for each of {listing(names)}, so labelled.")
        try:
            values = np.array(params, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            values = np.empty((0, 0))
        if values.shape != (self.nparams,):
            raise DataError(f"{name} must be one number for each of {listing(self.exog_names)}.")
        return values

    def _working(self, params: Any) -> Array:
        return self._likelihood.to_working(self._checked(params)[None])

    @cached_property
    def _to_working(self) -> Array:
        """The derivative of the working parameters in the parameters, transposed."""
        return self._likelihood.step_to_working(np.eye(self.nparams))

    def _by_table_row(self, values: Array) -> Array:
        """Add up the units of each row, survivors with the failure at which they left."""
        values = (values.T * self._likelihood.rows.counts[0]).T
        if self._source is None:
            return values
        total = np.zeros((max(len(self._table.time), 1), *values.shape[1:]))
        np.add.at(total, self._source, values)
        return total

    @quiet
    def loglike(self, params: Any) -> float:
        """Log-likelihood on the original time scale, without the scheme's constant."""
        likelihood = self._likelihood
        return float(likelihood(self._working(params))[0][0] + likelihood.jacobian[0])

    def nloglike(self, params: Any) -> float:
        """The negative of `loglike`."""
        return -self.loglike(params)

    @quiet
    def loglikeobs(self, params: Any) -> Array:
        """Each row's share of `loglike`, with its count and the survivors removed at it."""
        return self._by_table_row(self._likelihood.by_row(self._working(params))[0])

    def nloglikeobs(self, params: Any) -> Array:
        """The negative of `loglikeobs`."""
        return -self.loglikeobs(params)

    @quiet
    def score(self, params: Any) -> Array:
        """The gradient of `loglike`."""
        return self._to_working @ self._likelihood(self._working(params))[1][0]

    @quiet
    def score_obs(self, params: Any) -> Array:
        """The gradient of `loglikeobs`, one row for each of its values."""
        score = self._likelihood.by_row(self._working(params))[1]
        return self._by_table_row(score @ self._to_working.T)

    @quiet
    def hessian(self, params: Any) -> Array:
        """The matrix of second derivatives of `loglike`."""
        hessian = self._likelihood(self._working(params))[2][0]
        return self._to_working @ hessian @ self._to_working.T

    def information(self, params: Any) -> Array:
        """The observed information: the negative of `hessian`."""
        return -self.hessian(params)

    def hessian_factor(self, params: Any, scale: Any = None, observed: bool = True) -> Array:
        """Not available: the Hessian is not a weighted product of `exog` alone."""
        raise NotImplementedError("A censored model has no hessian_factor; use hessian().")

    @cached_property
    def _free_mask(self) -> tuple[Array, Array]:
        """All regression parameters with the fixed ones filled in, and which are free."""
        values: list[Any] = []
        for predictor in sorted({parameter._predictor for parameter in self.parameters}):
            part, held = self._slices.get(predictor), self._spec.held[predictor]
            values += [held] if part is None else [np.nan] * (part.stop - part.start)
        return np.array(values), np.isnan(values)

    def expandparams(self, params: Any) -> Array:
        """Insert the fixed parameters, in regression form, among the free ones."""
        full, free = self._free_mask
        full = full.copy()
        full[free] = self._checked(params)
        return full

    def reduceparams(self, params: Any) -> Array:
        """The inverse of `expandparams`."""
        return np.asarray(params, dtype=float)[self._free_mask[1]]
