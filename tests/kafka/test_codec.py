import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.kafka import codec
from tests.support.bars import minute, simulated

GOOD = {"symbol": "AAPL", "ts": "2020-11-02T14:30:00Z", "close": 109.2}


def message(**changes):
    return json.dumps(GOOD | changes).encode()


@pytest.mark.parametrize(
    "ts", ["2020-11-02T14:30:00Z", "2020-11-02T09:30:00.000-05:00", 1604327400000, 1604327400000.0]
)
def test_each_spelling_of_a_time_is_the_same_minute(ts):
    decoded = codec.decode([message(ts=ts, vwap=1, open=None)])
    assert decoded.bars.minute.tolist() == [minute("2020-11-02T14:30Z")]
    assert np.isnan([*decoded.bars.open, *decoded.bars.volume]).all()


@pytest.mark.parametrize("symbol", ["BRK.B", "^GSPC", "ES=F", "BTC/USD", "日経 225", "X" * 64])
def test_ordinary_symbols_pass(symbol):
    assert codec.decode([message(symbol=symbol)]).bars.symbols == [symbol]


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (None, "malformed"),
        (b"", "malformed"),
        (b"\xff\xfe", "malformed"),
        (b'{"symbol":"\xff","ts":1604327400000,"close":1}', "malformed"),
        (b'{"x":' + b"[" * 8000, "malformed"),
        (b'{"symbol":"A","ts":1604327400000}', "malformed"),
        (message(close="109.2"), "malformed"),
        (message(close=10**400), "malformed"),
        (message(symbol="\ud800"), "malformed"),
        (message(ts="\ud800"), "malformed"),
        (b'{"symbol":"A","ts":"\xed\xa0\x80","close":1}', "malformed"),
        (message(note="x" * 20_000), "too_large"),
        (message(symbol=""), "bad_symbol"),
        (message(symbol="X" * 65), "bad_symbol"),
        (message(symbol="A\nB"), "bad_symbol"),
        (message(ts="2020-11-02T14:30:00"), "bad_timestamp"),
        (message(ts=1604327400), "bad_timestamp"),
        (message(ts=float("nan")), "bad_timestamp"),
        (message(ts=1740000000000000), "future"),  # the year 57111
        (message(ts=10**30), "future"),
        (message(ts="2020-11-02T15:44:15Z"), "off_grid"),
        (message(close=0), "non_positive_price"),
        (message(close=-1), "non_positive_price"),
        (message(open=0), "non_positive_price"),
        (message(close=float("nan")), "non_finite_price"),
        (message(close=float("inf")), "non_finite_price"),
        (message(close=9223372036.854775807), "implausible_price"),
        (message(volume=-5), "bad_volume"),
    ],
    ids=lambda value: repr(value)[:60],
)
def test_an_unusable_message_is_refused_and_its_neighbours_are_kept(payload, reason):
    decoded = codec.decode([message(close=100), payload, message(close=100.1)])
    assert [refusal[:2] for refusal in decoded.refusals] == [(1, reason)]
    assert decoded.bars.close.tolist() == [100, 100.1]
    assert decoded.position.tolist() == [0, 2]


def test_a_long_batch_keeps_each_messages_position_and_symbol():
    payloads = [message(symbol=f"S{n % 1300}", close=n + 1) for n in range(3500)]
    bad = {999: b"{", 1000: message(close=0), 2000: None, 3499: message(ts=1)}
    decoded = codec.decode([bad.get(n, payload) for n, payload in enumerate(payloads)])
    bars, kept = decoded.bars, [n for n in range(3500) if n not in bad]
    assert [refusal.position for refusal in decoded.refusals] == list(bad)
    assert decoded.position.tolist() == (bars.close - 1).tolist() == kept
    assert [bars.symbols[code] for code in bars.code] == [f"S{n % 1300}" for n in kept]


texts = st.text(max_size=30) | st.text(st.characters(categories=["Cs"]), max_size=2)
values = st.none() | st.booleans() | st.integers() | st.floats() | texts
altered = st.dictionaries(st.sampled_from([*GOOD, "open", "volume", "last"]), values, max_size=2)


@given(st.lists(st.binary(max_size=40) | altered.map(lambda changes: message(**changes))))
def test_any_message_is_either_a_sound_bar_or_a_refusal(payloads):
    decoded = codec.decode(payloads)
    refused = [refusal.position for refusal in decoded.refusals]
    assert sorted([*decoded.position, *refused]) == list(range(len(payloads)))
    assert np.isfinite(np.log(decoded.bars.close)).all()


def test_bars_survive_the_wire():
    bars = simulated(count=1)
    messages = codec.to_messages(bars, {"B": int(bars.minute[-1])})
    decoded = codec.decode([codec.encode(each) for each in messages])
    for column in ("code", "minute", "open", "close", "volume"):
        assert (getattr(decoded.bars, column) == getattr(bars, column)).all()
    assert np.flatnonzero(decoded.last).tolist() == [len(bars) - 1]
