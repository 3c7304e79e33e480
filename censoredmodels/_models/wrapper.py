"""The wrapper that labels a fit's output when its input was labelled."""

from __future__ import annotations

from typing import Any, ClassVar

from statsmodels.base import wrapper

from .results import CensoredResults


class CensoredResultsWrapper(wrapper.ResultsWrapper):
    """What `fit` returns: a `CensoredResults` whose output carries pandas labels."""

    _wrap_attrs: ClassVar = {
        **dict.fromkeys(("params", "bse", "tvalues", "pvalues", "bsejac", "bsejhj"), "columns"),
        **dict.fromkeys(("normalized_cov_params", "covjac", "covjhj"), "cov"),
    }
    _wrap_methods: ClassVar = {"conf_int": "columns"}

    def cov_params(self, *args: Any, **kwargs: Any) -> Any:
        """See `CensoredResults.cov_params`; only the whole matrix is labelled."""
        results = self._results
        matrix = results.cov_params(*args, **kwargs)
        whole = not args and not {"r_matrix", "column"} & set(kwargs)
        return results.model.data.wrap_output(matrix, "cov") if whole else matrix

    def __getstate__(self) -> dict[str, Any]:
        return {"results": self._results}

    def __setstate__(self, state: dict[str, Any]) -> None:
        wrapper.ResultsWrapper.__init__(self, state["results"])


wrapper.populate_wrapper(CensoredResultsWrapper, CensoredResults)
