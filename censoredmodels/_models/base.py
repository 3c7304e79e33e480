"""The model class that every family derives from."""

from __future__ import annotations

import sys
from collections import ChainMap
from collections.abc import Callable, Mapping
from typing import Any

from statsmodels.tools.sm_exceptions import ValueWarning

from .._censoring.schemes import Scheme
from .._errors import DataError, known_keywords
from .._input.advice import noting_shifted_columns
from .._input.frames import as_frame, resolve
from .._input.status import warn_of_reversed_flag
from .._input.table import PER_ROW, read_table
from .._numeric import Array, quiet
from .core import ModelCore
from .fitting import fit_model
from .lower_bound import lower_bound
from .query import Query
from .warn import warn
from .wrapper import CensoredResultsWrapper

_KEYWORDS = (*PER_ROW, "scheme", "exog_scale", "fixed", "missing", "hasconst")


class CensoredModel(ModelCore):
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
    freq_weights : array_like, optional
        The number of times that each row occurs.
    offset : array_like, optional
        A known term of the location.
    exog_scale : array_like, optional
        Covariates of log sigma. No constant is added.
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
    ``"log_sigma"``. `derived` may hold other spellings of the parameters, and a static
    method `distribution` may return the matching scipy distribution.
    """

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
        freq_weights: Any = None,
        offset: Any = None,
        exog_scale: Any = None,
        fixed: Mapping[str, float] | None = None,
        missing: str = "none",
        hasconst: bool | None = None,
        **unknown: Any,
    ) -> None:
        known_keywords(type(self).__name__, unknown, _KEYWORDS)
        arguments = {
            "exog": exog,
            "status": status,
            "left": left,
            "right": right,
            "removals": removals,
            "entry": entry,
            "freq_weights": freq_weights,
            "offset": offset,
            "exog_scale": exog_scale,
        }
        table = read_table(endog, arguments, missing, _doubt)
        for name in ("status", "left", "right"):
            warn_of_reversed_flag(name, arguments[name], _doubt)
        self._build(table, scheme, fixed)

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
            Where names that are not columns are looked up: a dict, or the number of
            frames above the caller's, or -1 for nowhere.
        **kwargs
            The constructor's keywords. Each per-row argument may be a column name.

        Returns
        -------
        CensoredModel
        """
        known_keywords("from_formula", kwargs, (*_KEYWORDS, "scale_formula", "eval_env"))
        if scale_formula is not None and kwargs.get("exog_scale") is not None:
            raise DataError("Give either scale_formula or exog_scale, not both.")
        data = as_frame(data)
        per_row = {name: kwargs.pop(name, None) for name in (*PER_ROW, "exog_scale")}
        environment = _environment(eval_env)
        with noting_shifted_columns(data):
            found = quiet(resolve)(
                formula,
                scale_formula,
                data,
                subset,
                drop_cols,
                per_row,
                missing,
                environment,
                _doubt,
            )
            model = cls(found.endog, **found.arguments, **kwargs)
        model._attach_formula(found, data)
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
            "mle", "amle", "lse", "rank", "inverse" or "moments"; or the name of a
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
        search = {"maxiter": maxiter, "callback": callback}
        results = fit_model(self, method, start_params, cov_type, cov_kwds, search, options)
        results.use_t = use_t
        return CensoredResultsWrapper(results)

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
        return lower_bound(self, alpha, n_sim, rng)

    @quiet
    def predict(self, params: Any, exog: Any = None, which: str = "mean", **query: Any) -> Array:
        """Predict from any parameters and a ready matrix of covariates.

        Parameters
        ----------
        params : array_like
            Values in the order of `exog_names`.
        exog : array_like, optional
            Covariates of the location; by default the model's own.
        which : str
            As in `CensoredResults.predict`.
        **query
            The other keywords of `CensoredResults.predict`.

        Returns
        -------
        ndarray
        """
        return Query(self, self._checked(params), exog, False, which, **query).values()


def _environment(eval_env: Any) -> Mapping[str, Any]:
    if isinstance(eval_env, Mapping):
        return eval_env
    if hasattr(eval_env, "namespace"):
        return eval_env.namespace
    if eval_env == -1:
        return {}
    # statsmodels counts its own frame, so both 0 and 1 mean the caller.
    frame = sys._getframe(2)
    for _ in range(int(eval_env or 1) - 1):
        frame = frame.f_back or frame
    return ChainMap(frame.f_locals, frame.f_globals)


def _doubt(message: str) -> None:
    warn(message, ValueWarning)
