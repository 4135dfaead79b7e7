import gzip

import pandas as pd
import pytest

from monitor.errors import RiskmonError
from monitor.files import ReadOptions
from monitor.files.positions import reader
from monitor.files.positions.reader import read_positions
from monitor.market.portfolios import Portfolio

PLAIN = "portfolio,symbol,quantity\nZürich,AAPL,1200.5\nZürich,BRK.B,-3500\n"
PORTFOLIOS = [Portfolio.of("Zürich", {"AAPL": 1200.5, "BRK.B": -3500})]
HEADER = "portfolio,symbol,quantity\n"


@pytest.fixture
def read(tmp_path):
    def read(content, notes=None, **options):
        path = tmp_path / "positions.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_positions(path, ReadOptions(**options), ([] if notes is None else notes).append)

    return read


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
        "book,symbol,qty,ccy,multiplier\nZürich,AAPL,1200.5,USD,1\nZürich,BRK.B,-3500,usd,1.0\n",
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


def test_rows_of_one_position_are_added_and_that_is_said(read):
    notes = []
    books = read(HEADER + "a,X,100\nb,X,7\na,X,100\na,Y,5\na,Y,-5\n", notes)
    assert books == [Portfolio.of("a", {"X": 200, "Y": 0}), Portfolio.of("b", {"X": 7})]
    assert "several (2), such as X in a" in notes[0].text


def test_a_file_without_portfolios_is_one_book(read):
    notes = []
    assert read("symbol,quantity\nX,1\nx,2\n", notes) == [
        Portfolio.of("portfolio", {"X": 1, "x": 2})
    ]
    assert "read as one" in notes[0].text
    assert "X and x are read as two" in notes[1].text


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
        ("portfolio,symbol,quantity,side\na,X,1,cover\n", "long or short"),
        ("portfolio,symbol,quantity,currency\na,X,1,USD\na,Y,1,CAD\n", "CAD and USD"),
        ("portfolio,symbol,quantity,multiplier\na,ES=F,1,50\n", "no multiplier"),
        ("date,portfolio,symbol,quantity\n2025-01-02,a,X,1\n2025-01-03,a,X,2\n", "several dates"),
    ],
)
def test_a_doubtful_file_is_refused_whole(read, content, reason):
    with pytest.raises(RiskmonError, match=reason):
        read(content)


def test_too_many_portfolios_are_refused(read):
    with pytest.raises(RiskmonError, match="1,000 portfolios"):
        read(HEADER + "".join(f"p{n},X,1\n" for n in range(reader.MAX_BOOKS + 1)))


@pytest.mark.parametrize(("name", "reason"), [("none.csv", "No such file"), ("", "is a folder")])
def test_a_wrong_path_is_named(tmp_path, name, reason):
    with pytest.raises(RiskmonError, match=reason):
        read_positions(tmp_path / name, ReadOptions(), print)
