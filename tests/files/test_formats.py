import bz2
import gzip
import io
import json
import lzma
import os
import threading
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from monitor.files.formats import containers, delimited
from monitor.files.formats.tables import read_tables
from tests.files.support import VALUES, assert_same, market, on_wall, read, refusal

BARS = market()
CSV = BARS.to_csv(index=False)
HEADER, *LINES = CSV.splitlines()
RECORDS = BARS.assign(ts=BARS["ts"].astype(str)).to_dict("records")


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def arrow(new_writer):
    table, saved = pa.Table.from_pandas(BARS), io.BytesIO()
    with new_writer(saved, table.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")) as file:
        file.write_table(table, max_chunksize=500)
    return saved.getvalue()


def workbook(**sheets):
    saved = io.BytesIO()
    with pd.ExcelWriter(saved) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    return saved.getvalue()


SAVED = {
    "gzip": lambda: gzip.compress(CSV.encode()),
    "bzip2": lambda: bz2.compress(CSV.encode()),
    "xz": lambda: lzma.compress(CSV.encode()),
    "zstd": lambda: pa.compress(CSV.encode(), "zstd", asbytes=True),
    "feather": lambda: arrow(pa.ipc.new_file),
    "arrow stream": lambda: arrow(pa.ipc.new_stream),
    "gzip in zip": lambda: zipped({"AAPL.csv.gz": gzip.compress(CSV.encode()), "__MACOSX/a": ""}),
    "parquet": lambda: BARS.to_parquet(),
    "parquet with an index": lambda: BARS.set_index("ts").rename_axis(None).to_parquet(),
    "xlsx": lambda: workbook(Notes=pd.DataFrame({"by": ["desk"]}), Sheet1=on_wall(BARS)),
    "json lines": lambda: "\n".join(map(json.dumps, RECORDS)),
    "json list": lambda: json.dumps(RECORDS, indent=1),
    "json answer": lambda: json.dumps({"status": "OK", "ticker": "AAPL", "results": RECORDS}),
    "json arrays": lambda: json.dumps([list(record.values()) for record in RECORDS]),
    "json in a fence": lambda: f"```json\n{json.dumps(RECORDS)}\n```\n",
    **{
        encoding: lambda encoding=encoding: f"Kurse für März\n{CSV}".encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"separator {mark!r}": lambda mark=mark: CSV.replace(",", mark) for mark in ";\t|"},
    "space after separator": lambda: CSV.replace(",", " , "),
    "crlf": lambda: CSV.replace("\n", "\r\n"),
    "cr": lambda: CSV.replace("\n", "\r"),
    "no final line end": lambda: CSV.rstrip(),
    "quoted": lambda: BARS.to_csv(index=False, quoting=1),
    "title rows": lambda: f'sep=,\n"Minute bars\nSymbol,AAPL,,,,\n\n{CSV}',
    "empty rows": lambda: "\n".join([HEADER, "", *LINES[:9], "  ", ",,,,,", *LINES[9:], ",,"]),
    "trailing separator": lambda: "\n".join([HEADER, *(f"{line}," for line in LINES)]),
    "no header": lambda: "\n".join(LINES),
    "no header, symbol first": lambda: "\n".join(f"AAPL,{line}" for line in LINES),
    "no header, exponents": lambda: BARS.to_csv(index=False, header=False, float_format="%.5e"),
    "row numbers": lambda: BARS.to_csv(),
    "unnamed index": lambda: BARS.set_index("ts").rename_axis(None).to_csv(),
    "columns reversed": lambda: BARS.iloc[:, ::-1].to_csv(index=False),
    "newest first": lambda: BARS[::-1].to_csv(index=False),
    **{
        header: lambda header=header: "\n".join([header, *LINES])
        for header in (
            "t,o,h,l,c,v",
            "<DATETIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>",
            "date,1. open,2. high,3. low,4. close,5. volume",
            "Time Stamp,Open ($),High ($),Low ($),Last Price,Total Volume",
        )
    },
}


@pytest.mark.parametrize("form", SAVED)
def test_however_it_was_saved_it_gives_the_same_bars(save, form):
    found = read(save(SAVED[form]()))
    assert_same(found.bars, BARS)
    assert found.symbols == ["AAPL"]
    assert len(found.report.splitlines()) == 1


REFUSED = {
    "is empty": lambda: " \n",
    "no rows of data": lambda: HEADER,
    "web page": lambda: "<!DOCTYPE html><html>Too many requests</html>",
    "no format that riskmon reads": lambda: b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0",
    "damaged or cut short": lambda: gzip.compress(CSV.encode())[:-200],
    "is damaged": lambda: zipped({"AAPL.csv": CSV})[:-30],
    "unfinished Parquet": lambda: BARS.to_parquet()[:-100],
    "damaged workbook": lambda: zipped({"xl/workbook.xml": "<"}),
    "not valid JSON": lambda: json.dumps(RECORDS)[:-50],
    "not a list of rows": lambda: json.dumps({"chart": {"error": None}}),
    "holds no CSV": lambda: zipped({"report.pdf": "x"}),
    "packed over 3 times": lambda: gzip.compress(
        gzip.compress(gzip.compress(gzip.compress(CSV.encode())))
    ),
    "unpacks to over 64 MiB": lambda: gzip.compress(bytes(2**20)) * 100,
    "line of over 1 MiB": lambda: "1," * 2**20,
    "no column of closing prices among 'ts', 'open'": lambda: CSV.replace("close", "fin"),
    "no column of times": lambda: CSV.replace("ts", "when"),
    "several columns named close": lambda: CSV.replace("open", "Close"),
    "6 names in its header but 10 cells": lambda: CSV.replace(".", ","),
    "stray quote": lambda: "\n".join([HEADER, *LINES[:200], '1,1,1,1,1,"1', *LINES[200:]]),
    "second header": lambda: CSV + BARS[["ts", *VALUES[::-1]]].to_csv(index=False),
    "not in the order open, high, low, close": lambda: BARS[["ts", *VALUES[::-1]]].to_csv(
        index=False, header=False
    ),
    "unfinished Arrow": lambda: arrow(pa.ipc.new_file)[:-100],
    "or cut short": lambda: pa.compress(CSV.encode(), "zstd", asbytes=True)[:-200],
    "its columns are not time": lambda: BARS.iloc[:, :3].to_csv(index=False, header=False),
    "too many rows to drop": lambda: "\n".join(
        [HEADER, *LINES[:600], *(line[:-1] + "K" for line in LINES[600:])]
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(save, cause):
    message = refusal(save(REFUSED[cause]()))
    assert cause in message
    assert "AAPL.csv" in message
    assert len(message) < 500


def test_a_missing_file_is_named(tmp_path):
    assert "nope.csv does not exist" in refusal(tmp_path / "nope.csv")


def test_a_file_past_the_size_limit_is_refused_unread(save, monkeypatch):
    monkeypatch.setattr(containers, "MAX_BYTES", 1000)
    assert "the limit for a file" in refusal(save(CSV))


def test_a_stray_cell_in_the_far_corner_does_not_exhaust_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "ts", "x"
    book.save(tmp_path / "AAPL.xlsx")
    assert "stray cells up to XFD1048576" in refusal(tmp_path / "AAPL.xlsx")


def test_a_folder_gives_its_tables_and_says_what_it_passed_over(save, tmp_path):
    save(BARS, "MSFT.CSV")
    save(BARS[:390], "AAPL/2024-03-13.csv")
    save(BARS[390:].to_parquet(), "symbol=AAPL/part-0.parquet")
    save("About", "README.txt")
    save("x", ".DS_Store")
    found = read(tmp_path)
    assert found.bars["symbol"].tolist() == ["AAPL", "MSFT"] * len(BARS)
    assert "passed over 1 of its files, such as README.txt" in found.report


def test_sheets_are_symbols(save):
    day = on_wall(BARS[:100])
    assert read(save(workbook(IBM=day, KO=day), "desk.xlsx")).symbols == ["IBM", "KO"]


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=[gzip.compress(CSV.encode())])
    writer.start()
    assert_same(read(pipe, symbol="AAPL").bars, BARS)
    writer.join()


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_no_row_is_lost_between_blocks(save, monkeypatch, line_end):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 4099)
    assert_same(read(save(CSV.replace("\n", line_end))).bars, BARS)


def test_a_row_cut_short_and_a_footer_are_dropped_and_shown(save):
    found = read(save("\n".join([HEADER, *LINES[:-1], LINES[-1][:-12], "Total,,,,,99"])))
    assert_same(found.bars, BARS[:-1])
    assert f"1 row unreadable (such as {LINES[-1][:-12]!r})" in found.report
    assert "1 row without a valid time (such as 'Total')" in found.report


def test_joined_files_may_repeat_their_header(save):
    assert_same(read(save("\n".join([HEADER, *LINES[:390], HEADER, *LINES[390:]]))).bars, BARS)


@pytest.mark.parametrize("ticker_first", [False, True])
@pytest.mark.parametrize("writer", ["to_csv", "to_parquet"])
def test_a_header_with_a_row_of_tickers(save, writer, ticker_first):
    frames = {"LOW": BARS.set_index("ts"), "OPEN": market(price=5).set_index("ts")}
    wide = pd.concat(frames, axis=1, names=["Ticker", "Price"])
    found = read(save(getattr(wide if ticker_first else wide.swaplevel(axis=1), writer)())).bars
    for symbol, frame in frames.items():
        assert_same(found[found["symbol"] == symbol], frame.reset_index())


def test_adjusted_closes_are_not_mixed_with_raw_opens(save):
    assert_same(read(save(BARS.assign(**{"Adj Close": 1.0}))).bars, BARS)
    found = read(save(BARS.rename(columns={"close": "Adj Close"})))
    assert found.bars["open"].isna().all()
    assert "closes from 'Adj Close'" in found.report


def test_a_code_page_is_asked_for_only_where_it_matters(save):
    path = save(BARS.assign(symbol="СБЕР").to_csv(index=False).encode("cp1251"))
    assert "--encoding" in refusal(path)
    assert read(path, encoding="cp1251").symbols == ["СБЕР"]


def test_tables_need_not_hold_bars(save):
    path = save("Positions\n\nPortfolio;Symbol;Quantity\nmain; 0700 ;1.500,5\n".encode("utf-16"))
    for table in read_tables(path, {"portfolio", "symbol", "quantity"}, None, print):
        (batch,) = table.batches([1])
        found = table.header, table.labels(batch.columns[1])[0]
    assert found == (["Portfolio", "Symbol", "Quantity"], ["0700"])
