"""The printed summary of a fit, in both of statsmodels' styles."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib import summary as classic
from statsmodels.iolib import summary2
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_params

from .._errors import DataError, listing
from .._estimators.methods import TITLES
from .._estimators.peaks import has_many_peaks
from .._input.groups import GroupCounts
from .._intervals import advice
from .._intervals.coefficients import coefficients
from .._intervals.methods import intervals
from .._intervals.request import Request
from .._likelihood.spec import LOCATION
from .._numeric import Array, quiet
from .._records.fit import FitRecord
from .markup import ClassicSummary, FrameSummary

_INTERVALS = {
    "wald": "Wald's",
    "profile": "from the profile likelihood",
    "calibrated": "from the profile likelihood, calibrated by replays of the test",
    "adjusted": "from the profile likelihood, adjusted by the sandwich",
    "bootstrap": "from the bootstrap",
    "exact": "exact, from pivots",
}


def _count(value: float) -> str:
    return f"{value:.0f}" if value == round(value) else f"{value:.6g}"


def _about_groups(counts: GroupCounts) -> str:
    by_column = "" if counts.name is None else f" by {counts.name!r}"
    sizes = " to ".join(dict.fromkeys(map(_count, (counts.smallest, counts.largest))))
    return f"Random intercept{by_column}. Units in a group: {sizes}."


class Report:
    """The facts of a summary, ready for either style."""

    @quiet
    def __init__(
        self,
        fit: FitRecord,
        results: Any,
        yname: Any,
        xname: Any,
        title: Any,
        alpha: float,
        ci_method: str,
    ) -> None:
        model = fit.model
        self._fit = fit
        self._results = results
        self._alpha = alpha
        self._ci_method = ci_method
        self._yname = yname or model.outline.endog_name
        self._names = list(model.names if xname is None else xname)
        if len(self._names) != len(results.params):
            raise DataError(f"xname must have one name for each of {listing(model.names)}.")
        self._title = title or f"{model.family.name} Results"
        request = Request(alpha, ci_method)
        self._quantities = coefficients(fit)
        bounds = intervals(fit, self._quantities, request)
        self._used = request.chosen or [request.method]
        #: In the order that statsmodels' `summary_params` takes.
        self._coefficients = (results.params, results.bse, results.tvalues, results.pvalues, bounds)
        self._natural = self._natural_table(bounds)

    def _natural_table(self, bounds: Array) -> pd.DataFrame:
        """The natural parameters as text, with limits from the `bounds` of their coefficients."""
        estimates = self._results.natural_params
        errors = self._results.natural_bse
        lines = []
        for parameter, place in self._fit.natural().items():
            estimate = f"{estimates[parameter.name]:.6g}"
            if place is None:
                lines.append([estimate, "(fixed)", "", ""])
            else:
                numbers = [errors[parameter.name], *np.sort(parameter.value(bounds[place]))]
                lines.append([estimate, *(f"{number:.6g}" for number in numbers)])
        tail = self._alpha / 2
        headers = ["estimate", "std err", f"[{tail:g}", f"{1 - tail:g}]"]
        return pd.DataFrame(lines, estimates.index, headers)

    def _facts(self) -> tuple[dict[str, str], dict[str, str]]:
        results = self._results
        outline = self._fit.model.outline
        exact, right, left, interval = map(_count, outline.counts)
        weighted = outline.weighted
        about_fit = {
            "Dep. Variable:": self._yname,
            "Distribution:": self._fit.model.family.label,
            "Estimator:": TITLES[results.method],
            "Covariance Type:": results.cov_type,
            "Converged:": str(results.converged),
            "Log-Pseudolikelihood:" if weighted else "Log-Likelihood:": f"{results.llf:.4f}",
            "AIC:": "n/a" if weighted else f"{results.aic:.4f}",
            "BIC:": "n/a" if weighted else f"{results.bic:.4f}",
        }
        about_data = {
            "Units on test:": _count(results.nobs),
            "Exact failures:": exact,
            "Right censored:": right,
            "Left censored:": left,
            "Interval censored:": interval,
            "Late entries:": _count(outline.late_entries),
            "Rows dropped (missing):": str(outline.n_dropped),
            "Df Model:": str(results.df_model),
        }
        if self._fit.n_groups:
            about_data["Groups:"] = str(self._fit.n_groups)
        return about_fit, about_data

    def _notes(self) -> list[str]:
        notes = self._about_the_model() + self._about_the_estimate() + self._about_the_units()
        return notes + self._cautions()

    def _about_the_model(self) -> list[str]:
        model = self._fit.model
        outline = model.outline
        notes = []
        if outline.scheme_text:
            notes.append(f"Scheme: {outline.scheme_text}.")
        knots = model.spec.time_scale.knots
        if knots:
            notes.append(f"Knots, as times: {', '.join(f'{knot:.6g}' for knot in knots)}.")
        if outline.by_mode:
            counts = zip((*model.family.mode_names, "unknown"), outline.by_mode, strict=True)
            by_mode = ", ".join(f"{name} {_count(count)}" for name, count in counts if count)
            notes.append(f"Failures by mode: {by_mode}. The modes are taken as independent.")
        if outline.changing:
            changing = ", ".join(outline.changing)
            notes.append(f"Changing in steps, by cumulative exposure: {changing}.")
        if outline.groups:
            notes.append(_about_groups(GroupCounts(**outline.groups)))
        return notes

    def _about_the_estimate(self) -> list[str]:
        results = self._results
        model = self._fit.model
        notes = []
        options = self._fit.estimator.options
        if options:
            shown = (k if k == "positions" else f"{k}={v!r}" for k, v in options)
            notes.append(f"Estimator options set: {', '.join(shown)}.")
        if model.fixed:
            notes.append(f"Fixed: {', '.join(f'{k} = {v:.6g}' for k, v in model.fixed.items())}.")
        if results.cov_type != "nonrobust":
            notes.append(results.cov_kwds["description"])
        failed = self._fit.kept.get("bootstrap_failed")
        if failed:
            notes.append(f"{failed:,} bootstrap samples had no estimate and were left out.")
        if self._ci_method != "wald":
            notes.append(self._about_intervals())
        if model.level_shape is not None:
            notes.append("The skew's P>|z| is that of z / 2, as the density moves with its square.")
        return notes

    def _about_the_units(self) -> list[str]:
        outline = self._fit.model.outline
        notes = []
        if outline.right_truncated:
            notes.append(f"{_count(outline.right_truncated)} units are right truncated.")
        if outline.weighted:
            notes.append("The units have sampling weights, scaled to a mean of 1.")
        if not outline.whole_counts:
            notes.append("freq_weights are fractional, but are taken as counts of units.")
        return notes

    def _about_intervals(self) -> str:
        kinds = ", or ".join(_INTERVALS[method] for method in self._used)
        text = f"Intervals are {kinds}; z and P>|z| are Wald's."
        if self._ci_method != "auto":
            return text
        chosen = " or ".join(repr(method) for method in self._used)
        if len(self._used) > 1:
            chosen += ", by the failures behind each"
        return f"'auto' chose {chosen}. {text}"

    def _cautions(self) -> list[str]:
        results = self._results
        model = self._fit.model
        unbounded = listing(np.array(self._names)[np.isnan(results.bse)])
        cautions = []
        if results.mle_retvals["stopped_early"]:
            cautions.append("The search stopped short of the maximum: these are not estimates.")
        elif unbounded:
            cautions.append(f"No finite estimate exists for {unbounded}; ignore its value.")
        if results.llf == -np.inf:
            cautions.append("This estimate makes an observed time impossible; use the MLE.")
        if has_many_peaks(model.spec) and LOCATION in model.spec.free and model.outline.varying:
            cautions.append("This is the highest peak found from many starts, with no guarantee.")
        if model.spec.start_is_estimated and self._fit.natural_values()["threshold"] < 0:
            cautions.append(
                "The threshold is negative, so the fit gives some units negative lives."
            )
        if self._fit.kept.get("fall"):
            cautions.append(f"The cumulative hazard would fall {self._fit.kept['fall']}.")
        return cautions + self._cautions_against_wald()

    def _cautions_against_wald(self) -> list[str]:
        fit = self._fit
        remedy = "; use ci_method='auto'" if self._ci_method == "wald" else ""
        reason = advice.irregularity(fit.spec)
        if reason:
            if fit.n_clusters or fit.is_weighted:
                # "auto" has nothing better.
                remedy = ""
            return [f"Wald theory does not hold for {reason}{remedy}."]
        if not self._names or self._used != ["wald"]:
            return []
        lack = advice.wald_shortfall(fit, self._quantities)
        return [f"With {lack}, Wald intervals miss too often{remedy}."] if lack else []

    def classic(self) -> classic.Summary:
        results = self._results
        report = ClassicSummary()
        about_fit, about_data = self._facts()
        left = [(label, [value]) for label, value in about_fit.items()]
        right = [(label, [value]) for label, value in about_data.items()]
        names = {"yname": self._yname, "xname": self._names}
        report.add_table_2cols(results, self._title, left, right, **names)
        if self._names:
            table = (results, *self._coefficients)
            report.tables.append(
                classic.summary_params(table, alpha=self._alpha, use_t=results.use_t, **names)
            )
        natural = self._natural
        if len(natural):
            cells = natural.to_numpy().tolist()
            width = len(str(report.tables[-1]).splitlines()[-1])
            style = {**fmt_params, "colwidths": [width - 60, 14, 14, 14, 14]}
            headers = list(natural.columns)
            stubs = list(natural.index)
            report.tables.append(SimpleTable(cells, headers, stubs, txt_fmt=style))
        notes = self._notes()
        if notes:
            report.add_extra_txt(
                [textwrap.fill(note, 78, subsequent_indent="  ") for note in notes]
            )
        return report

    def of_frames(self, float_format: str) -> summary2.Summary:
        results = self._results
        report = FrameSummary()
        about_fit, about_data = self._facts()
        # summary2 applies its first table's format to all.
        report.add_dict(about_fit | about_data)
        report.settings[0]["float_format"] = float_format
        if self._names:
            table: pd.DataFrame = summary2.summary_params(
                (results, *self._coefficients), None, self._names, self._alpha, results.use_t
            )
            report.add_df(table)
        if len(self._natural):
            report.add_df(self._natural)
        report.add_title(self._title)
        for note in self._notes():
            report.add_text(note)
        return report
