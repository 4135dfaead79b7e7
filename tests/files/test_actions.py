import math
from datetime import date

import pytest

from monitor.errors import RiskmonError
from monitor.files import ReadOptions
from monitor.files.actions import read_actions
from monitor.market.actions import Action, overnight
from tests.support.bars import CALENDARS

HEADER = "symbol,date,split,dividend\n"
EXPECTED = {("A", date(2020, 8, 31)): Action(4, 0), ("B", date(2020, 8, 7)): Action(1, 0.82)}


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "actions.csv").write_text(text)
        return read_actions(tmp_path / "actions.csv", CALENDARS, ReadOptions(**options), print)

    return read_text


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "A,2020-08-31,4,\nB,2020-08-07,,0.82\n",
        HEADER + "A,2020-08-29,4:1,0\n\nB,2020-08-07,1,0.82\n",
        HEADER + "A,08/31/2020,4-for-1,0\nB,08/07/2020,1,$0.82\n",
        "Symbol;Date;Split;Dividend\nA;31.08.2020;4;0\nB;07.08.2020;1;0,82\n",
        "Date,Dividends,Stock Splits,Ticker\n2020-08-31 00:00:00-04:00,0.0,4.0,A\n"
        "2020-08-07 00:00:00-04:00,0.82,0.0,B\n",
    ],
)
def test_usual_spellings_read_alike(read, text):
    assert read(text) == EXPECTED


def test_a_header_alone_lists_no_action(read):
    assert read(HEADER) == {}


@pytest.mark.parametrize(("split", "is_named"), [("", True), ("n/a", True), ("1", False)])
def test_a_row_whose_amount_is_missing_is_named(read, capsys, split, is_named):
    assert list(read(f"{HEADER}A,2020-08-31,{split},\n").values()) == [Action()]
    assert ("A on 2020-08-31 has no split" in capsys.readouterr().out) == is_named


def test_a_split_and_a_dividend_of_one_day_are_joined(read):
    [action] = read(HEADER + "A,2020-08-31,1:10,\nA,2020-08-31,,2\n").values()
    assert action == Action(0.1, 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "A,2020-08-31,four,\n", "a split such as 4"),
        (HEADER + "A,2020-08-31,1,-1\n", "a dividend of 0 or more"),
        (HEADER + "A,2020-08-31,4,\nTotal,,4,0\n", "the row of 'Total'"),
        (HEADER + "A,soon,4,\n", "'soon' is no date"),
        (HEADER + "A,01/02/2020,,1\nA,01/05/2020,,1\nA,01/08/2020,,1\n", "order of day"),
        (HEADER + "A,2020-08-31,4,\nA,2020-08-31,4,\n", "two actions of A"),
        ("symbol,date,ratio\nA,2020-08-31,4\n", "give it the header"),
    ],
)
def test_a_doubtful_file_is_refused(read, text, cause):
    with pytest.raises(RiskmonError, match=cause):
        read(text)


@pytest.mark.parametrize("next_open", [50, 34, 24.3, 20.1, 10, 205, 1000, 1])
def test_a_gap_near_a_whole_ratio_is_a_suspect_split(next_open):
    night = overnight(100, next_open, None)
    assert night.is_suspect_split
    assert math.isnan(night.gap)


@pytest.mark.parametrize("next_open", [99, 67, 60, 40, 150])
def test_any_other_gap_is_real(next_open):
    assert overnight(100, next_open, None) == (pytest.approx(math.log(next_open / 100)), False)


def test_an_action_adjusts_the_gap_or_confirms_it_but_never_makes_one():
    assert overnight(100, 24, Action(4, 1)).gap == 0
    assert overnight(100, 50, Action()).gap == math.log(0.5)
    assert overnight(25, 25, Action(4)).is_suspect_split
