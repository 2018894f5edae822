"""Sheets that were laid out to be read by people."""

import pandas as pd
import pytest

from analysis import InputError
from analysis.tables import read_counts

ONE = "year,N|1990,1|1991,2|1992,3|"
TWO = "site,year,N|A,1990,1|A,1991,2|A,1992,3|B,1990,4|B,1991,5|B,1992,6|"


@pytest.mark.parametrize(
    "footer",
    [
        "|Notes:|1991 was a mast year|* estimated|Counted by the warden, 1996",
        "|1) estimated from the air|2) hard winter",
        "|Source:,Report 2001|Updated,2024-03-01",
        "Mean,2|St. dev.,1|n,3",
        "Moyenne,2|Écart-type,1",
        "Total 1990-1992,6",
        ",6",
    ],
)
def test_notes_and_statistics_below_the_data_are_skipped(save, footer):
    counts = read_counts(save(ONE + footer))
    assert counts.count.tolist() == [1, 2, 3]
    assert counts.notes[0].startswith("Skipped row")


@pytest.mark.parametrize("last", [",7", "1993*,4", "|1993*,4", "c. 1993,4", "|1993,few"])
def test_a_flawed_last_row_is_not_taken_for_a_note(save, last):
    with pytest.raises(InputError, match=r"row [56]:"):
        read_counts(save(ONE + last))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (TWO.replace("B,1990", "A Total,,6|B,1990") + "B Total,,15|Grand Total,,21", {}),
        (TWO.replace("B,1990", "A Total,,6|B,1990"), {"each": True}),
        (TWO + "Total,1990,5|Total,1991,7|Total,1992,9", {}),
        ("site,year,N|A,1990,1|,1991,2|,1992,3|B,1990,4|,1991,5|,1992,6", {}),
        ("year,site,N|1990,A,1|,B,4|1991,A,2|,B,5|1992,A,3|,B,6", {}),
        ("site,1990,1991,1992|All sites,5,7,9|A,1,2,3|B,4,5,6|Mean,2,3,4|SD,2,2,2", {}),
        ("Row Labels,A,B,Grand Total|1990,1,4,5|1991,2,5,7|1992,3,6,9", {"wide": True}),
        ("year,A,B,Mean,SD|1990,1,4,2,2|1991,2,5,3,2|1992,3,6,4,2", {"wide": True}),
        ("Year,Count,|,A,B|1990,1,4|1991,2,5|1992,3,6", {"wide": True}),
        ("site,A,B|year,,|1990,1,4|1991,2,5|1992,3,6", {"wide": True}),
    ],
)
def test_totals_and_merged_cells_leave_the_sites(save, text, options):
    counts = read_counts(save(text), **options)
    assert (counts.labels, counts.count.tolist()) == (("A", "B"), [1, 2, 3, 4, 5, 6])
    assert counts.time.tolist() == [1990, 1991, 1992] * 2


def test_a_series_of_totals_may_be_fitted_by_itself(save):
    counts = read_counts(save(TWO + "Total,1990,5|Total,1991,7|Total,1992,9"), each=True)
    assert counts.count[6:].tolist() == [5, 7, 9]
    path = save("year,1990,1991,1992|males,1,2,3|females,4,5,6|Total,5,7,9")
    assert read_counts(path, count="Total").count.tolist() == [5, 7, 9]


def test_a_site_named_like_a_statistic_is_kept(save):
    assert read_counts(save("state,1990,1991,1992|ND,1,2,3|SD,4,5,6")).labels == ("ND", "SD")


def test_a_header_of_two_rows(save):
    path = save("Year,North,,South,|,Count,SE,Count,SE|1990,1,9,4,9|1991,2,9,5,9|1992,3,9,6,9")
    counts = read_counts(path, wide=True)
    assert counts.labels == ("North Count", "South Count")
    assert counts.count.tolist() == [1, 2, 3, 4, 5, 6]
    path = save("Year,Count,Weather,|,head,Rain,Temp|1990,1,7,0|1991,2,8,0|1992,3,9,0")
    counts = read_counts(path)
    assert (counts.count_column, counts.column("rain").tolist()) == ("Count", [7, 8, 9])


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_cells_that_are_merged_in_a_workbook(save, tmp_path, suffix):
    path = tmp_path / f"book.{suffix}"
    pd.read_csv(save(TWO)).set_index(["site", "year"]).to_excel(path, merge_cells=True)
    assert read_counts(path).series.tolist() == [0, 0, 0, 1, 1, 1]


def test_a_second_table_is_named_as_such(save):
    with pytest.raises(InputError, match="row 6 is a second header"):
        read_counts(save(ONE + "|year,rain|1990,7|1991,8"))
