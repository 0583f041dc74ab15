"""A table gives the same numbers however it was saved, or a message that names the doubt."""

import datetime as dt
import json

import openpyxl
import pytest

import mfhybrid as mf

CLEAN = "date,discount\n2026-07-15,0.98\n2027-01-15,0.961\n2031-01-15,0.82\n"
MARKET = "as_of = 2026-01-15\n[rates.USD]\ncurve = {{ file = '{}'{} }}\n"


def discounts(write, name, keys=""):
    return (
        mf.load_market(write("m.toml", MARKET.format(name, keys)))
        .rates["USD"]
        .curve.discounts([181 / 365, 1, 1826 / 365])
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        ("Courbe générée\n\n" + CLEAN.replace(",", ";").replace(".", ","), "cp1252"),
        (
            (
                "DATE , Discount Factor\n15 Jan"
                " 2031,0.82\n,\n15-Jul-26,98%\n\n01/15/2027,0.961\n2040-01-01,#N/A\n"
            ),
            "utf-8",
        ),
        (
            json.dumps([{"Date": row[:10], "DF": float(row[11:])} for row in CLEAN.split()[1:]]),
            "utf-8",
        ),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(write, text, encoding):
    write("c.csv", text, encoding)
    assert discounts(write, "c.csv") == pytest.approx([0.98, 0.961, 0.82], rel=1e-10)


def test_a_spreadsheet_is_found_under_its_title_on_a_later_sheet(write, tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("curve")
    for row in (
        ["Made-up curve"],
        [],
        ["Date", "DF"],
        [dt.date(2026, 7, 15), 0.98],
        [dt.datetime(2027, 1, 15), 0.961],
        ["2031-01-15", 0.82],
    ):
        sheet.append(row)
    book.save(tmp_path / "c.xlsx")
    assert discounts(write, "c.xlsx") == pytest.approx([0.98, 0.961, 0.82], rel=1e-10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,discount\n01/02/2027,0.96\n03/04/2028,0.9", r"c.csv: line 2.*date_order"),
        ("time,zero rate\n1,4.1\n2,4.0", "State its unit"),
        ("time,discount\n1,0.96\n2,O.9", 'line 3, column "discount": "O.9" is not a number'),
        ("tenor,rate\n1Y,0.04\n1Y,0.05", "two rates"),
        ("Date,1 Yr,2 Yr\n2026-01-14,0.04,0.04", "no row for as_of.*2026-01-14"),
        ("", "empty"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(7),
)
def test_a_doubtful_table_is_refused_with_its_cause(write, text, message):
    write("c.csv", text)
    with pytest.raises(mf.InputError, match=message):
        discounts(write, "c.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_toml_reads_as_windows_saves_it(write, encoding):
    market = mf.load_market(
        write("m.toml", "# Zürich\r\n[rates.CHF]\r\ncurve = { flat = -0.01 }\r\n", encoding)
    )
    assert market.rates["CHF"].curve.zero_rates == [-0.01]
