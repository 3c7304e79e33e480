"""The model class that every family derives from."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from .. import _storage as storage
from .._errors import DataError, EstimationError, known_keywords
from .._estimators.methods import TITLES
from .._input.courses import Prepared, prepare, with_courses
from .._input.frames import as_frame
from .._input.groups import GROUPS
from .._input.history import History
from .._input.resolve import FormulaCall, resolve
from .._input.scope import environment_of
from .._input.sheets import noting_shifted_columns
from .._input.status import warn_of_reversed_flag
from .._input.table import PER_ROW, read_table, shape_side
from .._numeric import Array, quiet
from .._predictions.queries import Query
from .._records.family import Additions, Family, family_with
from .._records.group_effects import own_labels
from .._records.model import ModelRecord
from .._records.parameters import Parameter
from .._results.results import CensoredResults, CensoredResultsWrapper
from .._rows.rows import KIND_NAMES, Rows
from .._schemes.scheme import Scheme
from ..laws import Law
from .estimation import fit_model
from .lower_bound import lower_bound

_KEYWORDS = (
    *PER_ROW,
    "scheme",
    "exog_scale",
    "ancillary",
    "threshold",
    "cure",
    "history",
    "fixed",
    "missing",
    "hasconst",
)
#: The arguments that a model shows as attributes, as statsmodels' models do.
_COLUMNS = (
    "removals",
    "entry",
    "right_truncation",
    "freq_weights",
    "sampling_weights",
    "offset",
    "exog_scale",
)


class CensoredModel(GenericLikelihoodModel):
    """A censored regression model: the base class of every family.

    The model is ``y = exog @ beta + offset + sigma * z``, where y is the time or its log
    and z follows the family's standard law.

    Parameters
    ----------
    endog : array_like or scipy.stats.CensoredData
        Times, which as text may carry marks such as ``"120+"`` or ``"<0.5"``; or two
        columns (lower, upper), in which equal bounds are exact and a blank or infinite
        bound is an open end.
    exog : array_like, optional
        Covariates of the location. No constant is added. None means an intercept alone.
    status : array_like, optional
        1 or True for a failure, 0 or False for a right-censored unit; or labels such as
        ``"failed"``, ``"suspended"`` and ``"left"``.
    left, right : float or array_like, optional
        Limits: a value at or beyond one, up to rounding, is censored there.
    scheme : Scheme, optional
        The life test that was run; `endog` then holds the observed failure times alone.
    removals : array_like, optional
        The number of survivors withdrawn at each row's time.
    entry : array_like, optional
        The age at which each unit came under observation (left truncation).
    right_truncation : array_like, optional
        The time beyond which each unit would not have been in the data.
    freq_weights : array_like, optional
        The number of times that each row occurs.
    sampling_weights : array_like, optional
        Survey or inverse-probability weights, of which only the ratios matter. The covariance
        is then the sandwich, and whatever needs a true likelihood warns or refuses.
    offset : array_like, optional
        A known term of the location.
    exog_scale : array_like, optional
        Covariates of log sigma. No constant is added.
    ancillary : dict, optional
        Covariates of shapes on their link scales, by natural name. No constant is added.
    threshold : bool
        Whether to estimate an age before which nothing fails; y is then the log of the time
        beyond it. ``fixed={"threshold": ...}`` sets a known one.
    cure : bool
        Whether to estimate ``cure``, the share of the units that never fails. The other
        parameters are then those of the units that can. ``ancillary={"cure": ...}`` gives its
        logit covariates, and ``fixed={"cure": ...}`` sets a known share.
    random_intercept : array_like, optional
        The label of each row's group, such as its lot or person. The units of a group share a
        normal term of the location, whose standard deviation is ``group_sd``. Any truncation is
        given that term. ``fixed={"group_sd": ...}`` sets a known spread.
    history : History, optional
        Covariates that change in steps, which act by cumulative exposure. Without a formula,
        the columns of `exog` that the steps also have are read from them; if there are none,
        all the steps' covariates are added to `exog`.
    fixed : dict, optional
        Natural parameters held at known values, such as ``{"shape": 2}``.
    missing : {"none", "drop", "raise"}
        "drop" leaves out rows with a missing value; otherwise they are an error.
    hasconst : bool, optional
        Accepted as in statsmodels. A constant is always detected from `exog`.

    Raises
    ------
    DataError
        If the input is not valid.

    Notes
    -----
    To declare a family, subclass this and set `law` (a `laws.Law`), `log_time` and
    `parameters` (a tuple of `Parameter`). Sigma is 1 unless a parameter is of
    ``"log_sigma"``, and a shape of the law keeps its value unless one is of it. `derived` may
    hold other spellings of the parameters, and a static method
    `distribution` may return the matching scipy distribution.
    """

    #: The law of z = (y - location) / sigma.
    law: ClassVar[Law]
    #: Whether y is the log of the time, and not the value itself.
    log_time: ClassVar[bool] = False
    #: The natural parameters, at most one for each regression parameter.
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    #: Other spellings of them, for `fixed`, `truth` and simulation tables.
    derived: ClassVar[tuple[Parameter, ...]] = ()
    #: Makes the frozen scipy distribution from natural parameters, given by name.
    distribution: ClassVar[Any] = None

    @quiet
    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        status: Any = None,
        left: Any = None,
        right: Any = None,
        scheme: Scheme | None = None,
        removals: Any = None,
        entry: Any = None,
        right_truncation: Any = None,
        freq_weights: Any = None,
        sampling_weights: Any = None,
        offset: Any = None,
        exog_scale: Any = None,
        ancillary: Mapping[str, Any] | None = None,
        threshold: bool = False,
        cure: bool = False,
        random_intercept: Any = None,
        history: History | None = None,
        fixed: Mapping[str, float] | None = None,
        missing: str = "none",
        hasconst: bool | None = None,
        **unknown: Any,
    ) -> None:
        known_keywords(type(self).__name__, unknown, _KEYWORDS)
        has_groups = random_intercept is not None
        family = family_of(type(self), threshold, fixed, cure=cure, has_groups=has_groups)
        if history is not None:
            family.require_exposure()
        exog, courses = prepare(history, endog, exog)
        arguments = {
            "exog": exog,
            "status": status,
            "left": left,
            "right": right,
            "removals": removals,
            "entry": entry,
            "freq_weights": freq_weights,
            "sampling_weights": sampling_weights,
            "offset": offset,
            "right_truncation": right_truncation,
            GROUPS: random_intercept,
            **family.by_side(ancillary, exog_scale),
        }
        table = read_table(endog, arguments, missing, modes=family.mode_names)
        table = with_courses(table, courses)
        for name in ("status", "left", "right"):
            warn_of_reversed_flag(name, arguments[name])
        self._show(ModelRecord(family, table, scheme, fixed))

    def _show(self, record: ModelRecord) -> None:
        """Lay the record out as statsmodels expects; without data, the arrays are None."""
        self._show_arrays(record)
        self._record = self.data.record = record
        self.scheme = record.scheme
        self.fixed = record.fixed
        self.data.xnames = record.names
        self.data.ynames = record.outline.endog_name
        self._show_counts(record)
        self._show_formula()

    def _show_arrays(self, record: ModelRecord) -> None:
        outline = record.outline
        names = outline.columns["exog"]
        endog = np.empty(0)
        index = None
        columns = {}
        if record.has_data:
            table = record.table
            endog = table.time
            index = table.index
            columns = table.columns
            if table.upper is not None:
                endog = np.column_stack(Rows(table.kind, table.time, table.upper).bounds())
        exog = columns["exog"] if "exog" in columns else np.ones((len(endog), len(names)))
        if outline.labelled:
            exog = pd.DataFrame(exog, index, names, copy=False)
        # With hasconst=False, statsmodels does not scan every column for a constant.
        GenericLikelihoodModel.__init__(self, endog, exog, hasconst=False)
        if "exog" in outline.named and not outline.labelled:
            self.data.orig_exog = pd.DataFrame(exog, columns=names, copy=False)
        for name in _COLUMNS:
            setattr(self, name, columns.get(name))
        if not record.has_data:
            self.endog = self.exog = self.data.endog = self.data.exog = None

    def _show_counts(self, record: ModelRecord) -> None:
        outline = record.outline
        n_locations = len(record.spec.locations.keys() & record.slices.keys())
        k_exog = n_locations * len(outline.columns["exog"])
        self.k_constant = self.data.k_constant = 1 if k_exog and outline.constants[0] else 0
        self.nparams = len(record.names)
        self.k_extra = self.nparams - k_exog
        self.nobs = outline.nobs
        self.df_model = k_exog - n_locations * self.k_constant
        self.df_resid = self.nobs - self.nparams

    def _show_formula(self) -> None:
        if self._record.frame is not None:
            self.data.frame = self._record.frame
        if (formula := self._record.formula) is not None:
            self.formula = self.data.formula = formula.text
            try:
                self.data.design_info = self.data.model_spec = formula.terms("exog").spec
            except DataError:
                # A loaded formula may lack a function; predicting will say so.
                self.data.design_info = self.data.model_spec = None

    def initialize(self) -> None:
        """Do nothing: the constructor has checked the rank and counted the parameters."""

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        drop_cols: Any = None,
        *,
        scale_formula: str | None = None,
        missing: str = "drop",
        eval_env: int | Mapping[str, Any] | None = None,
        **kwargs: Any,
    ) -> Any:
        """Create a model from a formula and a frame.

        A formula is Python code: use only formulas that you trust.

        Parameters
        ----------
        formula : str
            Such as ``"time ~ temp"`` or ``"Interval(last_ok, found) ~ load"``.
        data : DataFrame or dict
            The columns that the formula and the other arguments name.
        subset : array_like or callable, optional
            A boolean mask or index labels of the rows to use, or a function of the data
            that returns them.
        drop_cols : list of str, optional
            Columns to leave out of the design.
        scale_formula : str, optional
            Covariates of log sigma, such as ``"~ batch"``.
        missing : {"drop", "raise", "none"}
            As in statsmodels, rows with a missing value are dropped by default.
        eval_env : int or dict, optional
            Where names that are not columns are looked up: a dict, or a frame, counting
            the caller's as 1, or -1 for nowhere.
        **kwargs
            The constructor's keywords. Each per-row argument may be a column name, and the
            covariates in `ancillary` a formula, as in ``{"q": "~ batch"}``.

        Returns
        -------
        CensoredModel
        """
        known_keywords("from_formula", kwargs, (*_KEYWORDS, "scale_formula", "eval_env"))
        if scale_formula is not None and kwargs.get("exog_scale") is not None:
            raise DataError("Give either scale_formula or exog_scale, not both.")
        data = as_frame(data)
        family = family_of(cls, cure=kwargs.get("cure", False))
        per_row = {name: kwargs.pop(name, None) for name in PER_ROW}
        exog_scale = kwargs.pop("exog_scale", None)
        scale = exog_scale if scale_formula is None else scale_formula
        other_formulas = {}
        for side, covariates in family.by_side(kwargs.pop("ancillary", None), scale).items():
            # Text is a formula, except in exog_scale, where it names a column.
            is_text = isinstance(covariates, str) or covariates is scale_formula
            if is_text and covariates is not exog_scale:
                other_formulas[side] = covariates
            else:
                per_row[side] = covariates
        scope = environment_of(eval_env)
        call = FormulaCall(
            formula, other_formulas, per_row, subset, drop_cols, missing, scope, family.mode_names
        )
        call.history = kwargs.pop("history", None)
        with noting_shifted_columns(data):
            found = resolve(call, data)
            ancillary = {}
            for parameter in family.parameters:
                covariates = found.arguments.pop(shape_side(parameter.name), None)
                if covariates is not None:
                    ancillary[parameter.name] = covariates
            if ancillary:
                kwargs["ancillary"] = ancillary
            model = cls(found.endog, **found.arguments, **kwargs)
        model._record.attach_formula(found, data)
        model._show_formula()
        return model

    @quiet
    def fit(
        self,
        method: Any = "mle",
        start_params: Any = None,
        cov_type: str | None = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        *,
        use_t: bool | None = False,
        maxiter: int | None = None,
        callback: Callable[[Array], object] | None = None,
        **options: Any,
    ) -> CensoredResultsWrapper:
        """Estimate the parameters. Nothing is printed.

        Parameters
        ----------
        method : str
            "mle", "amle", "lse", "rank", "inverse", "moments" or "mps"; or the name of a
            statsmodels optimizer, such as "bfgs" or "nm", which finds the MLE. As in
            statsmodels, start values may come first instead, and then the method.
        start_params : array_like or str, optional
            Where the search for the MLE starts: values of `params`, or a method's name.
        cov_type : {"nonrobust", "HC0", "cluster", "bootstrap"}
            The covariance. Methods other than the MLE always use the bootstrap.
        cov_kwds : dict, optional
            For "cluster", ``groups`` (labels or a column name) and ``use_correction``.
            For the bootstrap, ``n_sim`` (1,000) and ``rng``.
        use_t : bool
            Whether Wald tests and intervals use Student's t in place of the normal.
        maxiter : int, optional
            Stop the search for the MLE after this many iterations, with a warning.
        callback : callable, optional
            Called with the parameters after each iteration; for the double Rayleighs, whose
            search has many starts, only with the last.
        **options
            For "amle", ``expansion`` ("score" or "product") and, for a skew, ``at``. For
            "lse" and "rank", ``positions`` ("mean", "median", "hazen" or one number for
            each row of failures). For an optimizer, its own options, such as ``gtol``.

        Returns
        -------
        CensoredResults
            Wrapped, so that output is labelled if the input was.

        Raises
        ------
        EstimationError
            If the method is not defined for these data, or has no finite estimate.
        """
        if not isinstance(method, str) and isinstance(start_params, (str, type(None))):
            method, start_params = start_params or "mle", method
        is_other_estimator = isinstance(method, str) and method in TITLES and method != "mle"
        if is_other_estimator and self._record.outline.weighted:
            raise EstimationError(f"method={method!r} takes no sampling_weights. Use 'mle'.")
        search = {"maxiter": maxiter, "callback": callback}
        fit = fit_model(self._record, method, start_params, cov_type, cov_kwds, search, options)
        fit.use_t = use_t
        return CensoredResultsWrapper(CensoredResults(self, fit))

    @quiet
    def lower_bound(self, alpha: float = 0.05, *, n_sim: int | None = None, rng: Any = None) -> Any:
        """The distribution at the lower confidence bound of the location.

        It is for one sample with only the location free, and needs no failure. With a
        Weibull of fixed shape, this is known as Weibayes.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.
        n_sim, rng : optional
            As in `CensoredResults.conf_int`, where the bound must be simulated.

        Returns
        -------
        frozen scipy distribution
            Its quantiles, mean and survival are lower bounds at the same level.
        """
        return lower_bound(self._record, alpha, n_sim, rng)

    @quiet
    def predict(
        self,
        params: Any,
        exog: Any = None,
        which: str | Callable[[Any], Any] = "mean",
        **query: Any,
    ) -> Array:
        """Predict from any parameters and a ready matrix of covariates.

        Parameters
        ----------
        params : array_like
            Values in the order of `exog_names`.
        exog : array_like, optional
            Covariates of the location; by default the model's own.
        which : str or callable
            As in `CensoredResults.predict`.
        **query
            The other keywords of `CensoredResults.predict`.

        Returns
        -------
        ndarray
        """
        record = self._record
        return Query(record, record.checked(params), exog, False, which, **query).values()

    def _working(self, params: Any) -> Array:
        return self._record.likelihood.to_working(self._record.checked(params)[None])

    @property
    def _to_working(self) -> Array:
        """The derivative of the working parameters in the parameters, transposed."""
        return self._record.likelihood.step_to_working(np.eye(self.nparams))

    def _by_table_row(self, values: Array) -> Array:
        """Add up the units of each row, survivors with the failure at which they left."""
        values = (values.T * self._record.likelihood.rows.counts[0]).T
        if self._record.source is None:
            return values
        total = np.zeros((max(len(self._record.table.time), 1), *values.shape[1:]))
        np.add.at(total, self._record.source, values)
        return total

    @quiet
    def loglike(self, params: Any) -> float:
        """Log-likelihood on the original time scale, without the scheme's constant."""
        return self._record.likelihood.loglike(self._record.checked(params))

    def nloglike(self, params: Any) -> float:
        """The negative of `loglike`."""
        return -self.loglike(params)

    @quiet
    def loglikeobs(self, params: Any) -> Array:
        """Each row's share of `loglike`, with its count and the survivors removed at it.

        With a random intercept, the units of a group share its term equally.
        """
        return self._by_table_row(self._record.likelihood.by_row(self._working(params))[0])

    def nloglikeobs(self, params: Any) -> Array:
        """The negative of `loglikeobs`."""
        return -self.loglikeobs(params)

    @quiet
    def score(self, params: Any) -> Array:
        """The gradient of `loglike`."""
        return self._to_working @ self._record.likelihood(self._working(params))[1][0]

    @quiet
    def score_obs(self, params: Any) -> Array:
        """The gradient of `loglikeobs`, one row for each of its values."""
        score = self._record.likelihood.by_row(self._working(params))[1]
        return self._by_table_row(score @ self._to_working.T)

    @quiet
    def hessian(self, params: Any) -> Array:
        """The matrix of second derivatives of `loglike`."""
        hessian = self._record.likelihood(self._working(params))[2][0]
        return self._to_working @ hessian @ self._to_working.T

    def information(self, params: Any) -> Array:
        """The observed information: the negative of `hessian`."""
        return -self.hessian(params)

    def hessian_factor(self, params: Any, scale: Any = None, observed: bool = True) -> Array:
        """Not available: the Hessian is not a weighted product of `exog` alone."""
        raise NotImplementedError("A censored model has no hessian_factor; use hessian().")

    @property
    def _free_mask(self) -> tuple[Array, Array]:
        """All regression parameters with the fixed ones filled in, and which are free."""
        values: list[Any] = []
        record = self._record
        for predictor in sorted(p.predictor for p in record.family.parameters):
            part = record.slices.get(predictor)
            held = record.spec.held[predictor]
            values += [held] if part is None else [np.nan] * (part.stop - part.start)
        return np.array(values), np.isnan(values)

    def expandparams(self, params: Any) -> Array:
        """Insert the fixed parameters, in regression form, among the free ones."""
        full, free = self._free_mask
        full[free] = self._record.checked(params)
        return full

    def reduceparams(self, params: Any) -> Array:
        """The inverse of `expandparams`."""
        return np.asarray(params, dtype=float)[self._free_mask[1]]

    def _get_init_kwds(self) -> dict[str, Any]:
        """The keywords that, with `endog` and `exog`, make the same model again."""
        table = self._record.table
        keywords = {name: getattr(self, name) for name in (*_COLUMNS, "scheme", "fixed")}
        family = self._record.family
        shapes = {p.name: table.columns.get(shape_side(p.name)) for p in family.parameters}
        keywords["ancillary"] = {name: x for name, x in shapes.items() if x is not None} or None
        keywords["threshold"] = family.has_threshold
        keywords["cure"] = family.additions.cure
        if family.additions.random_intercept:
            keywords[GROUPS] = own_labels(self._record)
        keywords["history"] = table.history and Prepared(table.history)
        if table.upper is None and table.kind.any():
            keywords["status"] = np.array(KIND_NAMES)[table.kind]
        return keywords

    __reduce__ = storage.reduced

    def __getstate__(self) -> storage.State:
        return storage.pack_model(self._record)

    @quiet
    def __setstate__(self, state: storage.State | ModelRecord) -> None:
        self._show(storage.unpack_model(type(self), state) if isinstance(state, dict) else state)

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        # Nothing in a model changes after it is built, and a formula may not pickle.
        return self


def family_of(
    model: Any, threshold: Any = False, *named: Any, cure: Any = False, has_groups: bool = False
) -> Family:
    """It has a threshold or a cured share if asked to, or if a set of parameters names one."""
    if not (isinstance(model, type) and issubclass(model, CensoredModel)):
        raise DataError(f"model must be a model class, such as cm.Weibull; got {model!r}.")
    if not isinstance(threshold, (bool, np.bool_)):
        raise DataError(
            f"threshold must be True or False. Fix one by fixed={{'threshold': {threshold!r}}}."
        )
    if not isinstance(cure, (bool, np.bool_)):
        raise DataError(
            "cure must be True or False. Fix the share by fixed={'cure': ...}, or give it "
            "covariates by ancillary={'cure': ...}."
        )
    names = {name for values in named if hasattr(values, "keys") for name in dict(values)}
    named_one = "threshold" in names
    additions = Additions(
        threshold=bool(threshold) or (named_one and model.log_time),
        cure=bool(cure) or "cure" in names,
        random_intercept=has_groups,
    )
    return family_with(cast(type, model), additions)
