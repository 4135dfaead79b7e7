"""JSON in the shapes that vendors' APIs and pandas give it."""

import json

import pytest

from tests.files.support import VALUES, assert_same, market, read, refusal

BARS = market(days=1)
SHORT = BARS.assign(ts=BARS["ts"].map(lambda ts: ts.value // 10**9)).set_axis(
    list("tohlcv"), axis=1
)
ROWS = SHORT.to_dict("records")
ARRAYS = [list(map(str, row.values())) for row in ROWS]
COLUMNS = SHORT.to_dict("list")
BY_TIME = BARS.set_index(BARS["ts"].astype(str))[VALUES]

NAMED = {
    "under the symbol": {"bars": {"KO": ROWS}, "next_page_token": None},
    "arrays in a wrapper": {"retCode": 0, "result": {"symbol": "KO", "list": ARRAYS[::-1]}},
    "arrays under the symbol": {"error": [], "result": {"KO": ARRAYS, "last": 1}},
    "beside a description": {"meta": {"symbol": "KO", "interval": "1min"}, "values": ROWS},
    "an object for each time": {
        "Meta Data": {"1. Information": "Intraday", "2. Symbol": "KO"},
        "Time Series (1min)": BY_TIME.to_dict("index"),
    },
    "nested columns": {
        "chart": {
            "result": [
                {
                    "meta": {"symbol": "KO", "validRanges": ["1d", "5d"]},
                    "timestamp": COLUMNS["t"],
                    "indicators": {"quote": [BARS[VALUES].to_dict("list")]},
                }
            ],
            "error": None,
        }
    },
    "prices in an object": {
        "instrument": "KO",
        "candles": [
            {"time": row["t"], "volume": row["v"], "mid": {key: row[key] for key in "ohlc"}}
            for row in ROWS
        ],
    },
    "pages": [{"ticker": "KO", "results": ROWS[:200]}, {"ticker": "KO", "results": ROWS[200:]}],
}
UNNAMED = {
    "an array for each column": json.dumps(COLUMNS | {"s": "ok"}),
    "arrays in data": json.dumps({"code": "0", "msg": "", "data": ARRAYS}),
    "a page to a line": "\n".join(json.dumps({"data": part}) for part in (ROWS[:9], ROWS[9:])),
    **{
        f"pandas {orient}": BY_TIME.to_json(orient=orient)
        for orient in ("columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("shape", NAMED)
def test_rows_are_found_with_their_symbol(save, shape):
    found = read(save(json.dumps(NAMED[shape]), "answer.json"))
    assert_same(found.bars, BARS)
    assert found.symbols == ["KO"]


@pytest.mark.parametrize("shape", UNNAMED)
def test_rows_without_a_symbol_take_the_files(save, shape):
    found = read(save(UNNAMED[shape], "KO.json"))
    assert_same(found.bars, BARS)
    assert found.symbols == ["KO"]


def test_symbols_in_one_answer_stay_apart(save):
    found = read(save(json.dumps({"bars": {"KO": ROWS, "PEP": ROWS[:100]}}))).bars
    assert found["symbol"].value_counts().to_dict() == {"KO": 390, "PEP": 100}


@pytest.mark.parametrize(
    "answer",
    [
        {"candles": ROWS, "dividends": [{"date": 1, "amount": 2}]},
        {"Note": "Thank you for using our API. " * 500},
        {"x": COLUMNS["c"], "y": COLUMNS["t"]},
        [COLUMNS["c"], COLUMNS["t"]],
    ],
)
def test_other_answers_are_refused_in_few_words(save, answer):
    assert len(refusal(save(json.dumps(answer)))) < 400
