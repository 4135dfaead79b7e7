import gzip

import pandas as pd
import pytest

from monitor.errors import RiskmonError
from monitor.files import ReadOptions
from monitor.files.positions import read_positions, read_trades, reader
from monitor.market.holdings import Holding
from monitor.market.portfolios import Portfolio

PLAIN = "portfolio,symbol,quantity\nZürich,AAPL,1200.5\nZürich,BRK.B,-3500\n"
PORTFOLIOS = [Portfolio.of("Zürich", {"AAPL": 1200.5, "BRK.B": -3500})]
HEADER = "portfolio,symbol,quantity\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.rstrip(),
        f"```csv\n{PLAIN}```\n",
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(PLAIN.encode("utf-8-sig")),
        "Positions at noon\n\nBook;Ticker;Qty\nZürich;AAPL;1.200,5\n;;\nZürich;BRK.B;-3.500\n",
        'Qty , Note, Account , Symbol\n"1,200.5",x, Zürich , AAPL\n"(3,500)",,Zürich,BRK.B\n',
        HEADER + "Zürich,AAPL,+1200.5\nZürich,BRK.B,3500-\n",
        HEADER + "Zürich,AAPL,1200.5\n" + HEADER + "Zürich,BRK.B,−3500\n",
        "book,symbol,side,shares\nZürich,AAPL,Long,1200.5\nZürich,BRK.B,SHORT,3500\n",
        "book,symbol,qty,multiplier\nZürich,AAPL,1200.5,1\nZürich,BRK.B,-3500,1.0\n",
        '[{"portfolio": "Zürich", "symbol": "AAPL", "quantity": 1200.5},'
        '{"portfolio": "Zürich", "symbol": "BRK.B", "quantity": -3500}]',
    ],
)
def test_files_as_people_save_them(read, content):
    assert read(content) == PORTFOLIOS


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_excel])
def test_typed_files(write, tmp_path):
    frame = pd.DataFrame({"portfolio": 7, "symbol": ["0700.HK", "NA"], "quantity": [5, -2]})
    write(frame, tmp_path / "book.xlsx", index=False)
    expected = [Portfolio.of("7", {"0700.HK": 5, "NA": -2})]
    assert read_positions(tmp_path / "book.xlsx", ReadOptions(), print) == expected


def test_a_code_page_is_never_guessed_for_a_name(read):
    with pytest.raises(RiskmonError, match="--encoding"):
        read(PLAIN.encode("cp1252"))
    assert read(PLAIN.encode("cp1252"), encoding="cp1252") == PORTFOLIOS


def test_rows_of_one_position_are_added_and_that_is_said(read, said):
    books = read(HEADER + "a,X,100\nb,X,7\na,X,100\na,Y,5\na,Y,-5\n")
    assert books == [Portfolio.of("a", {"X": 200, "Y": 0}), Portfolio.of("b", {"X": 7})]
    assert "positions that have several: 'X'" in said()
    assert "netted the long and the short rows of: 'Y'" in said(warning=True)


def test_a_file_without_portfolios_is_one_book(read, said):
    assert read("symbol,quantity\nX,1\nx,2\n") == [Portfolio.of("portfolio", {"X": 1, "x": 2})]
    assert "read as one" in said()
    assert "X and x are read as two" in said(warning=True)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("", "is empty"),
        (HEADER, "no rows below it"),
        ("a,AAPL,100\na,MSFT,5\n", "no header"),
        ("a1,AAPL,100\na1,MSFT,5\n", "no symbol column"),
        ("portfolio,symbol,weight\na,X,0.5\n", "no quantity column"),
        ("portfolio,symbol,quantity,quantity\na,X,1,2\n", "two columns"),
        (HEADER + "a,X,1\na,Y,2\na,Z", "wrong number of cells"),
        (HEADER + "a,X,1\na,Y,2\na,Z,1,000\n", "wrong number of cells"),
        (HEADER + "a,X,1\na,Y,\n", "no usable number"),
        (HEADER + "a,X,1\na,Y,5%\n", "no usable number"),
        (HEADER + "a,X,1\na,Y,inf\n", "no usable number"),
        (HEADER + "a,X,1\na,Y,(-5)\n", "no usable number"),
        (HEADER + "a,X,1\n,Y,2\n", "needs a portfolio"),
        (HEADER + "a,X,1\nA,Y,2\n", "spell them alike"),
        (HEADER + "a b,X,1\na  b.,Y,2\n", "spell them alike"),
        (HEADER + "a,X,1\na,,1\n", "needs a symbol"),
        ("portfolio;symbol;quantity\na;X;1.000\n", "--decimal"),
        ("portfolio,symbol,quantity,side\na,X,-1,long\n", "agree with"),
        ("portfolio,symbol,quantity,side\na,X,1,hold\n", "long or short"),
        ("portfolio,symbol,quantity,currency\na,X,1,USD\na,Y,1,CAD\n", "CAD and USD"),
        ("date,portfolio,symbol,quantity\n2025-01-02,a,X,1\n2025-01-03,a,X,2\n", "several dates"),
    ],
)
def test_a_doubtful_file_is_refused_whole(read, content, reason):
    with pytest.raises(RiskmonError, match=reason):
        read(content)


def test_too_many_portfolios_are_refused(read):
    with pytest.raises(RiskmonError, match="1,000 portfolios"):
        read(HEADER + "".join(f"p{n},X,1\n" for n in range(reader.MAX_PORTFOLIOS + 1)))


@pytest.mark.parametrize(("name", "reason"), [("none.csv", "No such file"), ("", "is a folder")])
def test_a_wrong_path_is_named(tmp_path, name, reason):
    with pytest.raises(RiskmonError, match=reason):
        read_positions(tmp_path / name, ReadOptions(), print)


@pytest.mark.parametrize(
    "source",
    [
        {"Zürich": {"AAPL": 1200.5, "BRK.B": -3500}},
        pd.DataFrame({"book": "Zürich", "ticker": ["AAPL", "BRK.B"], "qty": [1200.5, -3500]}),
        pd.DataFrame(
            {"book": "Zürich", "qty": [1200.5, -3500]}, pd.Index(["AAPL", "BRK.B"], name="symbol")
        ),
        [
            {"portfolio": "Zürich", "symbol": "AAPL", "quantity": 1200.5},
            {"portfolio": "Zürich", "symbol": "BRK.B", "quantity": 3500, "side": "short"},
        ],
    ],
)
def test_positions_from_python(source):
    assert read_positions(source, ReadOptions(), print) == PORTFOLIOS


def test_a_number_from_python_has_no_doubtful_decimal_mark():
    (portfolio,) = read_positions(pd.Series({"X": 1.234}), ReadOptions(decimal="comma"), print)
    assert portfolio.quantities == (1.234,)


def test_trades_keep_their_order_and_are_not_netted():
    rows = [{"symbol": s, "side": side, "qty": 5} for s, side in ("YB", "XS", "YS")]
    assert read_trades(rows, ReadOptions(), print) == [
        ("", Holding("Y", 5)),
        ("", Holding("X", -5)),
        ("", Holding("Y", -5)),
    ]


def test_the_columns_of_the_positions_apply_to_trades_by_name_alone():
    options = ReadOptions(columns={"symbol": "Papier", "quantity": 3, "ignore": "Rating+Way"})
    rows = [{"Papier": "X", "qty": 5, "price": 99, "Way": "S"}]
    assert read_trades(rows, options, print) == [("", Holding("X", 5))]


def test_all_faults_are_reported_at_once_in_a_few_lines(read):
    rows = ["a,X,many", ",Y,1", "a,Z,1,2", *(f"a,S{n},?" for n in range(500)), "a,T,1"]
    with pytest.raises(RiskmonError) as refusal:
        read(HEADER + "\n".join(rows))
    heading, *faults = str(refusal.value).splitlines()
    assert "3 kinds of fault" in heading
    assert [fault.split()[1] for fault in faults] == ["2", "4", "3"]
    assert "and 492 more: the quantity" in faults[0]
    assert len(str(refusal.value)) < 600


def test_it_says_how_the_file_was_read(read, said):
    read("Book;Ticker;Signal;Qty\na;X;SHORT;5\n")
    roles = "portfolio from 'Book', symbol from 'Ticker', quantity from 'Qty', side from 'Signal'"
    assert f"read as CSV with semicolons: {roles}" in said()


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("Papier,Nominal\nX,-5\n", {"symbol": "Papier", "quantity": "nominal"}),
        ("Papier,Nominal\nX,-5\n", {"symbol": "1", "quantity": 2}),
        ("-5,X\n", {"symbol": 2, "quantity": 1}),
        ("symbol,quantity,Traded\nX,9,-5\n", {"quantity": "Traded", "close": "Last"}),
        ("symbol,quantity,Way\nX,5,-1\n", {"side": "Way"}),
        ("symbol,quantity,Size\nX,-1,5\n", {"multiplier": "Size"}),
        ("symbol,quantity,side,mult\nX,-5,bid,7\n", {"side": "none", "multiplier": "none"}),
        ("Acct,symbol,quantity\n1,X,-2\n2,X,-3\n", {"portfolio": "none"}),
        ("symbol,quantity,side,mult\nX,-5,bid,7\n", {"ignore": "side+mult"}),
    ],
)
def test_columns_settles_any_header(held, content, columns):
    assert held(content, columns=columns) == {"X": -5}


def test_an_unknown_header_is_quoted_with_the_cure(read):
    with pytest.raises(RiskmonError, match=r"no symbol column among 'Papier', 'Qty'.*--columns"):
        read("Papier,Qty\nX,5\n")
