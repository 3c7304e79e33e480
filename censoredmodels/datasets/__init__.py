"""Small published data sets.

All but `air_conditioning` are as distributed with R's survival package.
"""

from importlib import resources

import pandas as pd

__all__ = [
    "load_air_conditioning",
    "load_colon",
    "load_cracks",
    "load_genfan",
    "load_ifluid",
    "load_imotor",
    "load_tobin",
    "load_turbine",
]


def _load(name: str) -> pd.DataFrame:
    with resources.files(__name__).joinpath(f"{name}.csv").open() as file:
        return pd.read_csv(file)


def load_air_conditioning() -> pd.DataFrame:
    """Times between 30 failures of one aircraft's air conditioning.

    Source: Proschan (1963), as printed by Rafiee and Baratpour (2012).

    Returns
    -------
    DataFrame
        ``hours``: operating hours between failures, none censored.
    """
    return _load("air_conditioning")


def load_colon() -> pd.DataFrame:
    """Recurrence and death among 929 patients in a trial of chemotherapy for colon cancer.

    Source: Moertel and others (1990), with later follow-up.

    Returns
    -------
    DataFrame
        ``arm``: "Obs" (observation), "Lev" (levamisole) or "Lev+5FU" (with fluorouracil too).
        ``age``: years. ``node4``: 1 if more than four lymph nodes were positive. ``days``: time
        to death or the end of follow-up. ``died``: 1 for a death. ``recurrence_days`` and
        ``recurred``: the same for a recurrence.
    """
    return _load("colon")


def load_cracks() -> pd.DataFrame:
    """Cracks found in 167 turbine parts at 8 inspections.

    The 73 parts that are not listed had not cracked by the last inspection.
    Source: Meeker and Escobar (1998).

    Returns
    -------
    DataFrame
        ``days``: age at the inspection. ``fail``: parts newly found cracked.
    """
    return _load("cracks")


def load_genfan() -> pd.DataFrame:
    """Service lives of 70 diesel engine fans.

    Source: Meeker and Escobar (1998).

    Returns
    -------
    DataFrame
        ``hours``: hours of service. ``status``: 1 if the fan failed, 0 if still running.
    """
    return _load("genfan")


def load_ifluid() -> pd.DataFrame:
    """Times to the breakdown of an insulating fluid at four voltages.

    Source: Meeker and Escobar (1998).

    Returns
    -------
    DataFrame
        ``time``: minutes to breakdown, none censored. ``voltage``: kilovolts.
    """
    return _load("ifluid")


def load_imotor() -> pd.DataFrame:
    """Lives of the insulation of 40 motors at four temperatures.

    Source: Meeker and Escobar (1998).

    Returns
    -------
    DataFrame
        ``temp``: degrees Celsius. ``time``: hours. ``status``: 1 if the insulation failed,
        0 if it was still sound.
    """
    return _load("imotor")


def load_tobin() -> pd.DataFrame:
    """Spending on durable goods by 20 households, left censored at 0.

    Source: Tobin (1958).

    Returns
    -------
    DataFrame
        ``durable``: durable goods bought, in the source's units. ``age``: years.
        ``quant``: the liquidity ratio times 1,000.
    """
    return _load("tobin")


def load_turbine() -> pd.DataFrame:
    """Cracks in 432 turbine wheels, each inspected once.

    Source: Meeker and Escobar (1998).

    Returns
    -------
    DataFrame
        ``hours``: age at inspection, in hundreds of hours. ``inspected``: wheels of that
        age. ``failed``: those among them that were cracked.
    """
    return _load("turbine")
