"""Seeded models with their options, on data whose values lie where they are most awkward."""

from dataclasses import dataclass, field, replace
from inspect import signature

import numpy as np
import pandas as pd
from scipy import stats

import censoredmodels as cm

from ..lives.pieces import BentWeibull, WeibullWithAccidents
from ..support import EVERY, population, schemes_for

_FISK = cm.family(stats.fisk)
_SPLINES = {
    cm.royston_parmar(1): cm.Weibull,
    cm.royston_parmar(2, "odds"): cm.LogLogistic,
    cm.royston_parmar(0, "normal"): cm.LogNormal,
}
_COMPETING = {
    cm.competing({"early": cm.Exponential, "late": cm.Weibull}): cm.Weibull,
    cm.competing({"early": cm.Weibull, "late": cm.LogNormal}): cm.LogNormal,
}
#: Each family, and the one whose lives it is given. A new model is added here.
FAMILIES = {family: family for family in EVERY} | {
    _FISK: cm.LogLogistic,
    cm.GompertzPH: cm.Gompertz,
    **_SPLINES,
    **_COMPETING,
    BentWeibull: cm.Weibull,
    WeibullWithAccidents: cm.Weibull,
}
#: The usual families are drawn more often, and those that are slow to fit less.
_OFTEN = {cm.Weibull: 8, cm.Exponential: 5, cm.LogNormal: 4, cm.Normal: 5, cm.LogLogistic: 3}
_SELDOM = {
    **dict.fromkeys(_SPLINES, 0.2),
    **dict.fromkeys(_COMPETING, 0.6),
    **dict.fromkeys([BentWeibull, WeibullWithAccidents, _FISK], 0.15),
    **dict.fromkeys([cm.SkewDoubleRayleigh, cm.GeneralizedGamma], 0.3),
    **dict.fromkeys([cm.Gamma, cm.Gompertz, cm.DoubleRayleigh], 0.6),
}
_TIMES = ["lower", "upper", "entry", "cutoff", "limit"]


@dataclass
class Case:
    family: type
    data: pd.DataFrame
    terms: list = field(default_factory=list)
    options: dict = field(default_factory=dict)
    fit_options: dict = field(default_factory=dict)
    #: The times to ask about, and how many of its units make one of the first case's.
    times: np.ndarray = None
    unit: float = 1.0
    #: The column that ties the steps of a history to units.
    on: str | None = None

    @property
    def formula(self):
        left = "lower" if {"scheme", "left"} & set(self.options) else "Interval(lower, upper)"
        return f"{left} ~ {' + '.join(self.terms) or '1'}"

    def model(self, **changes):
        return self.family.from_formula(self.formula, self.data, **self.options | changes)

    def fit(self):
        return self.model().fit(**self.fit_options)

    @property
    def new_units(self):
        """Two rows of the data, which have every column; None if all units are alike."""
        alike = not (self.terms or {"offset", "scale_formula", "ancillary"} & set(self.options))
        return None if alike else self.data.iloc[:2]

    @property
    def may_never_end(self):
        return "cure" in self.options or self.family is cm.GompertzPH

    def respelled(self, unit, coding):
        """The same case in another unit of time, and with its factor coded otherwise."""
        data = self.data.copy()
        data[_TIMES] *= unit
        if not self.family.log_time:
            data["known"] *= unit
        options = dict(self.options)
        if "fixed" in options:
            options["fixed"] = {"threshold": unit * options["fixed"]["threshold"]}
        if "scale_formula" in options:
            options["scale_formula"] = "~ 0 + C(g)"
        if "scheme" in options:
            options["scheme"] = _in_unit(options["scheme"], unit)
        if "history" in options:
            steps = options["history"].steps
            options["history"] = cm.History(steps.assign(start=unit * steps.start), on=self.on)
        terms = [coding if term == "g" else term for term in self.terms]
        times = self.times * unit
        return replace(self, data=data, terms=terms, options=options, times=times, unit=unit)


def _in_unit(scheme, unit):
    """Its floats are times, and its integers counts."""

    def scaled(value):
        return value * unit if np.asarray(value).dtype.kind == "f" else value

    names = signature(type(scheme)).parameters
    arguments = [getattr(scheme, name) for name in names]
    return type(scheme)(*(scaled(np.asarray(x)).tolist() for x in arguments))


def draw(rng):
    shares = np.array([(_OFTEN | _SELDOM).get(family, 1.0) for family in FAMILIES])
    family = list(FAMILIES)[rng.choice(len(FAMILIES), p=shares / shares.sum())]
    lives = population(FAMILIES[family])
    options, start = {}, 0.0
    takes_threshold = not (hasattr(family, "time_scale") or family in _COMPETING)
    if family.log_time and takes_threshold and rng.random() < 0.25:
        start = 4.0
        options = {"threshold": True} if rng.random() < 0.5 else {"fixed": {"threshold": start}}
    case = _life_test(rng, family, lives, start) if rng.random() < 0.15 else None
    case = case or _field_data(rng, family, lives, start)
    case.options |= options
    if family in _COMPETING:
        _modes(rng, case)
    elif family.log_time:
        _plateau(rng.spawn(1)[0], case)
    (of_history,) = rng.spawn(1)
    if family.log_time and takes_threshold and not start and of_history.random() < 0.2:
        _history(of_history, case)
    (of_groups,) = rng.spawn(1)
    # On six rows in lots, a calibrated interval can take minutes.
    if "scheme" not in case.options and len(case.data) > 6 and of_groups.random() < 0.1:
        _groups(of_groups, case)
    seen = np.sort(case.data.lower[np.isfinite(case.data.lower)])
    case.times = np.array([0.0, start, *seen[[0, len(seen) // 2, -1]]]) if len(seen) else np.ones(5)
    return case


def _frame(rng, life):
    n = len(life)
    return pd.DataFrame(
        {
            "lower": life,
            "upper": life,
            "x": rng.normal(size=n).round(1),
            "g": np.resize(["a", "b", "c"], n),
            "known": rng.choice([0.0, 0.2], n),
            "entry": -np.inf,
            "cutoff": np.inf,
            "limit": -np.inf,
            "count": rng.integers(0, 4, n),
            "weight": rng.choice([1.0, 1.5, 9.0], n),
            "lot": np.arange(n) // 2,
        }
    )


def _life_test(rng, family, lives, start):
    shapes, loc, scale = lives.dist._parse_args(*lives.args, **lives.kwds)
    lives = lives.dist(*shapes, loc=loc + start, scale=scale)
    scheme = schemes_for(lives)[rng.integers(15)]
    times = scheme.sample(lives, rng=rng)
    method = rng.choice(["mle", "mle", "mle", "amle", "lse", "rank", "inverse", "mps"])
    fit_options = {"method": str(method)}
    if method != "mle":
        fit_options["cov_kwds"] = {"n_sim": 30}
    return Case(family, _frame(rng, times), options={"scheme": scheme}, fit_options=fit_options)


def _field_data(rng, family, lives, start):
    n = rng.choice([6, 12, 25, 50])
    # Every limit is on the grid, so rounded lives tie with each other and fall on the limits.
    step = rng.choice([0.25, 1.0, 2.0])
    life = start + lives.rvs(n, random_state=rng)
    if rng.random() < 0.6:
        life = step * np.ceil(life / step)
    case = Case(family, _frame(rng, life))
    for add in (_inspections, _survivors, _entries, _cutoffs):
        if rng.random() < 0.35:
            add(rng, case, step, start)
    if (case.data.lower == case.data.upper).all() and not case.options and rng.random() < 0.6:
        case.data["limit"] = rng.choice(np.sort(life)[: n // 3], n)
        case.options["left"] = "limit"
    _covariates_and_weights(rng, case)
    return case


def _inspections(rng, case, step, start):
    data = case.data
    inspected = rng.random(len(data)) < rng.choice([0.3, 1.0])
    found = 2 * step * np.ceil(data.upper / (2 * step))
    data.loc[inspected, "lower"] = found - 2 * step
    data.loc[inspected, "upper"] = found


def _survivors(rng, case, step, start):
    """Some leave at time 0, on the threshold, or at another unit's failure."""
    data = case.data
    stop = rng.choice([0.0, start, *data.upper], len(data))
    if rng.random() < 0.5:
        stop = np.full(len(data), data.upper.median())
    running = data.upper > stop
    data.loc[running, "lower"] = stop[running]
    data.loc[running, "upper"] = np.inf


def _entries(rng, case, step, start):
    """At time 0, on the threshold, a little before the row's own time, or right at it."""
    lower = case.data.lower.to_numpy()
    choices = [0 * lower, np.minimum(start, lower), (lower - 3 * step).clip(0), lower]
    case.data["entry"] = np.choose(rng.choice(4, len(lower), p=[0.5, 0.2, 0.25, 0.05]), choices)
    case.options["entry"] = "entry"


def _cutoffs(rng, case, step, start):
    data = case.data
    beyond = step * rng.choice([0, 1, 6, 20, np.inf], len(data), p=[0.1, 0.1, 0.3, 0.3, 0.2])
    data["cutoff"] = np.where(data.upper < np.inf, data.upper, data.lower + step) + beyond
    case.options["right_truncation"] = "cutoff"


def _history(rng, case):
    """One profile, a few or many, whose stress `v` often changes at the very time of a failure."""
    data = case.data
    times = np.unique(data.lower[(data.lower > 0) & (data.lower < np.inf)])
    if not times.size:
        return
    case.on = None if "scheme" in case.options else [None, "g", "lot"][rng.integers(3)]
    profiles = []
    for key in [None] if case.on is None else data[case.on].unique():
        start = np.unique([0.0, *rng.choice(times, rng.integers(1, 4))])
        stress = rng.permutation([0.0, 0.5, 1.0, 2.0])[: len(start)]
        profiles.append(pd.DataFrame({"start": start, "v": stress, case.on or "key": key}))
    case.options["history"] = cm.History(pd.concat(profiles), on=case.on)
    case.terms = [*case.terms, "v"]
    # The fit reads it from the steps, so it serves only as the constant stress of new units.
    data["v"] = np.resize([0.0, 1.5], len(data))


def _modes(rng, case):
    """A mode may be rare, or unknown for many failures."""
    shares = [[0.5, 0.5, 0.0], [0.15, 0.85, 0.0], [0.35, 0.35, 0.3]][rng.integers(3)]
    modes = rng.choice(["early", "late", "failed"], len(case.data), p=shares)
    case.data["mode"] = np.where(case.data.upper < np.inf, modes, "censored")
    case.options["status"] = "mode"


def _plateau(rng, case):
    """A cured share, or a hazard that fades. Few units or many outlast the last failure."""
    if rng.random() < 0.15:
        case.options["cure"] = True
        if "scheme" not in case.options and rng.random() < 0.3:
            of_share = {"cure": str(rng.choice(["~ g", "~ x"]))}
            case.options["ancillary"] = case.options.get("ancillary", {}) | of_share
    if not case.may_never_end or not case.formula.startswith("Interval"):
        return
    data = case.data
    outlasts = rng.random(len(data)) < rng.choice([0.0, 0.3, 0.5, 0.7])
    data.loc[outlasts, "lower"] = data.lower.max() * rng.choice([1, 2, 30])
    data.loc[outlasts, ["upper", "cutoff"]] = np.inf


def _groups(rng, case):
    """Lots of uneven sizes, whose lives are much alike, a little, or not at all."""
    data = case.data
    rank = data.upper.rank(pct=True) + rng.choice([0.03, 0.3, 5.0]) * rng.normal(size=len(data))
    starts_a_lot = rng.random(len(data)) < rng.choice([0.15, 0.5])
    data["lot"] = starts_a_lot.cumsum()[rank.argsort().argsort()]
    case.options["random_intercept"] = "lot"


def _covariates_and_weights(rng, case):
    case.terms = [[], [], ["x"], ["g"], ["x", "g"]][rng.integers(5)]
    extras = {"offset": "known", "freq_weights": "count", "sampling_weights": "weight"}
    if any(parameter.of == "log_sigma" for parameter in case.family.parameters):
        extras["scale_formula"] = "~ g"
    if case.family in _SPLINES and rng.random() < 0.25:
        case.options["ancillary"] = {"slope": str(rng.choice(["~ g", "~ x"]))}
    case.options |= {name: value for name, value in extras.items() if rng.random() < 0.12}
    if rng.random() < 0.1:
        case.fit_options = {"cov_type": "cluster", "cov_kwds": {"groups": "lot"}}
