"""Nevada tables, in the forms in which people keep them."""

import io

import numpy as np
import pandas as pd
import pytest

import censoredmodels as cm

TABLE = """\
lot,units,Feb,Mar,Apr,May
Jan,200,1,0,4,6
Feb,300,,2,3,7
Mar,250,,,0,2
Apr,120,,,,1
"""
# Each lot's returns by age, and its survivors.
BY_AGE = [([1, 0, 4, 6], 189), ([2, 3, 7], 288), ([0, 2], 248), ([1], 119)]


def read(text=TABLE, **keywords):
    return pd.read_csv(io.StringIO(text), **keywords)


def wanted(by_age=BY_AGE):
    rows = []
    for returns, survivors in by_age:
        rows += [(age, age + 1, count) for age, count in enumerate(returns) if count]
        rows.append((len(returns), np.inf, survivors))
    return sorted(rows)


def found(table, lot="lot"):
    rows = cm.from_nevada(table, lot, "units")
    return sorted(rows[["lower", "upper", "count"]].itertuples(index=False, name=None))


def coded(table):
    """With lots whose names say nothing of the periods."""
    return table.assign(lot=list("ABCDEFG")[: len(table)])


def test_both_readings():
    table = read()
    rows = cm.from_nevada(table, "lot", "units")
    assert list(rows) == ["lower", "upper", "count", "lot"] and found(table) == wanted()
    assert rows.groupby("lot")["count"].sum().to_dict() == table.set_index("lot").units.to_dict()
    exact = cm.from_nevada(table, lot="lot", shipped="units", ages="exact")
    pd.testing.assert_frame_equal(exact.drop(columns="lower"), rows.drop(columns="lower"))
    assert exact.lower.equals(rows.upper.where(rows.upper < np.inf, rows.lower))
    pd.testing.assert_frame_equal(table, read())


def test_a_simulated_table_gives_the_fit_of_its_units():
    rng = np.random.default_rng(5)
    lot = np.arange(6).repeat(300)
    age = np.ceil(15 * rng.weibull(1.5, len(lot)))
    failed = age <= 6 - lot
    table = pd.crosstab(lot[failed], (lot + age)[failed]).where(np.triu(np.ones((6, 6), bool)))
    rows = cm.from_nevada(table.assign(units=300).rename_axis("lot"), "lot", "units")
    ours = cm.Weibull.from_formula("Interval(lower, upper) ~ 1", rows, freq_weights="count").fit()
    bounds = np.column_stack([np.where(failed, age - 1, 6 - lot), np.where(failed, age, np.inf)])
    np.testing.assert_allclose(ours.params, cm.Weibull(bounds).fit().params, rtol=1e-7)


def with_dates(table):
    months = pd.date_range("2024-01-01", periods=5, freq="MS")
    return table.assign(lot=months[:4]).set_axis(
        ["lot", "units", *map(str, months.date[1:])], axis=1
    )


BY_AGE_TABLE = "lot,units,1,2,3,4\n1,200,1,0,4,6\n2,300,2,3,7,\n3,250,0,2,,\n4,120,1,,,"
SPELLINGS = {
    "text": lambda: read(dtype=str, keep_default_na=False),
    "nullable": lambda: read().convert_dtypes(),
    "a dict": lambda: read().to_dict("list"),
    "dashes": lambda: read(read().to_csv(index=False, na_rep=" - ")),
    "zeros for blanks": lambda: read().fillna(0),
    "zeros and dates": lambda: with_dates(read().fillna(0)),
    "zeros, newest first": lambda: read().fillna(0)[::-1],
    "zeros and a column for the first lot": lambda: read(
        TABLE.replace("Feb,Mar,Apr,May", "Jan,Feb,Mar,Apr")
    ).fillna(0),
    "shuffled": lambda: read().iloc[[2, 0, 3, 1]],
    "shuffled codes": lambda: coded(read()).iloc[[2, 0, 3, 1]],
    "lots as the index": lambda: read(index_col="lot"),
    "a saved index": lambda: read(read().to_csv()),
    "empty rows and columns": lambda: read(TABLE.replace("\n", ",,\n,,,,,,,\n")),
    "periods to come": lambda: read().assign(Jun=np.nan, Jul=None),
    "shipped last": lambda: read()[["Feb", "Mar", "Apr", "May", "lot", "units"]],
    "by age": lambda: read(BY_AGE_TABLE),
    "an empty lot": lambda: read(TABLE.replace("Feb,300", "Feb,0,,,,\nFeb,300")),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_other_spellings_are_the_same_data(name):
    assert found(SPELLINGS[name]()) == wanted()


@pytest.mark.parametrize("named", [lambda table: table, coded])
def test_lots_need_not_come_one_a_period(named):
    assert found(named(read().drop(index=1))) == wanted(BY_AGE[:1] + BY_AGE[2:])
    assert found(named(read(TABLE + "May,90,,,,"))) == wanted([*BY_AGE, ([], 90)])
    assert found(named(read().iloc[[0, 0, 1, 1, 2, 2, 3, 3]][:7])) == wanted(BY_AGE + BY_AGE[:3])


def test_survivors_are_known_only_up_to_the_end_of_cover():
    table = read(TABLE.replace("1,0,4,6", "1,0,,").replace("2,3,7", "2,3,"))
    assert found(table) == wanted([([1, 0], 199), ([2, 3], 295), *BY_AGE[2:]])


def test_columns_that_describe_the_lots_are_kept():
    rows = cm.from_nevada(read().fillna(0).assign(plant=[1, 1, 2, 2]), ["lot", "plant"], "units")
    assert rows.groupby("plant")["count"].sum().tolist() == [500, 370]
    assert rows.query("lot == 'Apr'").lower.tolist() == [0, 1]


FAULTS = {
    "more returns than shipments in row 'Jan' .'11 of 10'": lambda: read(
        TABLE.replace("200", "10")
    ),
    "has totals in row 'Grand Total'": lambda: read(TABLE + "Grand Total,870,1,2,7,16"),
    "has totals in row 'TOTAL:'": lambda: read(TABLE + "TOTAL:,,1,2,7,16"),
    "'Gesamt' is the total": lambda: read(TABLE + "Gesamt,870,1,2,7,16"),
    "lot is blank in row 4": lambda: read(TABLE + ",870,1,2,7,16"),
    "column of totals, 'total_returns'": lambda: read().assign(total_returns=[11, 12, 2, 1]),
    "column 'Returned' is the total": lambda: read().assign(Returned=[11, 12, 2, 1]),
    "count the survivors": lambda: read().assign(left=[189, 288, 248, 119]),
    "'rate' is no count.*no period": lambda: read().assign(rate=[0.05, 0.04, 0.01, 0.01]),
    "'plant' cannot be read.*lot=": lambda: read().assign(plant="north"),
    "'Apr' is no count": lambda: read(TABLE.replace(",4,", ",-4,")),
    "shipped is blank in row 'Feb'": lambda: read(TABLE.replace("300", "")),
    "thousands=": lambda: read(TABLE.replace("300", '"1,300"')),
    "between two numbers in row 'Jan'": lambda: read().replace(0, np.nan),
    "at the start in row 'Mar'": lambda: read(TABLE.replace(",,,0,2", ",,,,2")),
    "at the start in row 'Apr'": lambda: read(TABLE.replace(",,,,1", ",,,,")),
    "at the start in row 'C'": lambda: coded(
        read(TABLE.replace(",0,2", ",,2").replace(",0,", ",5,"))
    ),
    "after the last number in row 'Feb'": lambda: read(TABLE.replace("3,7", "3,")),
    "triangle of zeros": lambda: coded(read().fillna(0)),
    "triangle of zeros and": lambda: read(BY_AGE_TABLE).fillna(0),
    "zeros and no blanks": lambda: coded(read().fillna(0).iloc[[0, 0, 1, 1, 2, 2, 3]]),
    "then in service": lambda: read().fillna(0)[1:],
    "oldest period to the newest": lambda: read()[["lot", "units", "May", "Apr", "Mar", "Feb"]],
    "first period of the lot in rows 'Jan', 'Feb'": lambda: read().drop(columns="Feb"),
    "no column of returns": lambda: read()[["lot", "units"]],
    "no rows": lambda: read()[:0],
    "sep=';'": lambda: read(TABLE.replace(",", ";")),
}


@pytest.mark.parametrize("message", FAULTS)
def test_what_would_be_misread_is_refused(message):
    with pytest.raises(cm.DataError, match=message):
        cm.from_nevada(FAULTS[message](), "lot", "units")


def test_bad_arguments_are_refused():
    with pytest.raises(cm.DataError, match="ages must be one of"):
        cm.from_nevada(read(), "lot", "units", ages="middle")
    with pytest.raises(cm.DataError, match="different columns"):
        cm.from_nevada(read(), "units", "units")
    with pytest.raises(cm.DataError, match="its own column 'count'"):
        cm.from_nevada(read().rename(columns={"lot": "count"}), "count", "units")


@pytest.mark.parametrize("named", [pd.Period, pd.Timestamp, str])
def test_dates_show_a_period_that_is_missing_or_out_of_order(named):
    def dated(*months):
        columns = [named(f"2024-{month:02}") for month in months]
        return coded(read()).set_axis(["lot", "units", *columns], axis=1)

    assert found(dated(2, 3, 4, 5)) == found(dated(1, 4, 7, 10)) == wanted()
    with pytest.raises(cm.DataError, match="missing between the columns '2024-03"):
        found(dated(2, 3, 5, 6))
    with pytest.raises(cm.DataError, match="from the oldest period to the newest"):
        found(dated(2, 3, 5, 4))
