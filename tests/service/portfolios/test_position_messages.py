"""What messages of positions come to, over a real store."""

import json

import pytest
from aiokafka import ConsumerRecord

from monitor.errors import RiskmonError
from monitor.market.portfolios import Portfolio
from monitor.service.portfolios.metrics import PortfolioMetrics
from monitor.service.portfolios.positions_topic import LivePositions
from monitor.store import Database
from monitor.store.positions import PositionStore
from tests.support.portfolios import portfolio

OLD, NEW, BAD = {"positions": {"A": 1}}, {"positions": {"A": 2}}, {"positions": [{"symbol": "A"}]}


def record(value, key=b"desk", partition=0, sent_at=0):
    is_raw = value is None or isinstance(value, bytes)
    value = value if is_raw else json.dumps(value).encode()
    return ConsumerRecord("positions", partition, 0, sent_at, 0, key, value, None, 0, 0, ())


def check(held):
    if "ELSEWHERE" in held.symbols:
        raise RiskmonError("on another calendar")


def started(database, topic="positions", base=""):
    positions = LivePositions(PositionStore(database, topic), check, PortfolioMetrics(), base)

    def receive(*records):
        positions.apply(records)
        return positions.commit()

    return receive


@pytest.fixture
def receive(tmp_path):
    with Database(f"sqlite:///{tmp_path}/risk.db") as database:
        yield started(database)


@pytest.mark.parametrize(
    "message",
    [
        {"positions": {"A": 100, "B": -40}},
        {"positions": [{"symbol": "A", "quantity": 100}, {"symbol": "B", "quantity": "-40"}]},
        {
            "portfolio": "desk",
            "sent_by": "oms",
            "positions": [
                {"ticker": "A", "qty": 60, "side": "long", "account": "1"},
                {"ticker": "A", "qty": 40, "side": "long", "account": "2"},
                {"ticker": "B", "qty": 40, "side": "short", "account": "2"},
            ],
        },
    ],
)
def test_a_message_is_read_as_a_file_is(receive, message):
    assert receive(record(message)) == ([portfolio(A=100, B=-40)], {})


def test_a_message_may_have_currencies(receive):
    rows = [{"symbol": "A", "quantity": 1, "currency": "GBp"}]
    expected = Portfolio.of("desk", {"A": 1}, currencies={"A": "GBX"}, base_currency="USD")
    assert receive(record({"base_currency": "USD", "positions": rows})).portfolios == [expected]


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (b"", "not JSON"),
        (b'{"positions": {"A": 10', "not JSON"),
        (b'{"positions": {"A": NaN}}', "not JSON"),
        (b'{"positions": {"\xff": 1}}', "not JSON"),
        (b'{"x": ' + b"[" * 100_000, "not JSON"),
        ({"A": 1}, "missing required field `positions`"),
        ({"positions": None}, "not JSON"),
        ({"positions": {"A": 1e30}}, "no usable number"),
        ({"positions": [{"symbol": "A", "quantity": True}]}, "no usable number"),
        ({"positions": [{"symbol": "B", "quantity": 1}, {"symbol": "A"}]}, "no usable number"),
        ({"positions": [{"symbol": "B", "quantity": 1}, {}]}, "needs a symbol"),
        ({"positions": [{"symbol": "A", "quantity": -1, "side": "long"}]}, "must agree"),
        ({"positions": [{"symbol": "A", "weight": 1}]}, "no quantity column"),
        ({"positions": [{f"k{n}": 1} for n in range(5000)]}, "different fields"),
        (NEW | {"portfolio": "other"}, "key and its field portfolio differ"),
        (NEW | {"base_currency": "12"}, "no currency"),
        ({"positions": {"ELSEWHERE": 1}}, "another calendar"),
    ],
)
def test_after_a_bad_message_the_old_positions_stand_until_a_good_one(receive, bad, reason):
    receive(record(OLD))
    portfolios, rejections = receive(record(bad))
    assert portfolios == [portfolio(A=1)]
    assert reason in rejections["desk"]
    assert receive(record(NEW)) == ([portfolio(A=2)], {})


def test_of_a_backlog_the_newest_good_message_wins(receive):
    portfolios, rejections = receive(*map(record, (OLD, NEW, b"{", BAD)))
    assert portfolios == [portfolio(A=2)]
    assert "quantity" in rejections["desk"]


def test_across_partitions_the_time_decides_and_within_one_the_order(receive):
    assert receive(record(NEW, sent_at=9), record(OLD, partition=1, sent_at=5))[0] == [
        portfolio(A=2)
    ]
    assert receive(record(OLD, sent_at=1)).portfolios == [portfolio(A=1)]


@pytest.mark.parametrize("key", [None, b"", b"\xff", b"x" * 65, b"Desk"])
def test_a_bad_key_makes_no_portfolio(receive, caplog, key):
    receive(record(OLD))
    assert receive(record(NEW, key)).portfolios == [portfolio(A=1)]
    assert "key" in caplog.text


def test_an_empty_list_is_flat_and_a_null_removes(receive):
    assert receive(record(OLD), record({"positions": []})).portfolios == [portfolio()]
    assert receive(record(BAD), record(None)) == ([], {})


def test_a_restart_after_compaction_loses_none(store_url):
    future = {"positions": [{"symbol": "ES", "quantity": 2, "multiplier": 50}]}
    with Database(store_url) as database:
        receive = started(database)
        receive(record(OLD), record(OLD, b"gone"), record(future, b"futures"))
        before = receive(record(NEW), record(BAD), record(None, b"gone"))
        assert [each.name for each in before.portfolios] == ["desk", "futures"]
        assert started(database)(record(BAD)) == before
        assert started(database, "another")() == ([], {})


@pytest.mark.parametrize(
    "message",
    [
        {"base_currency": "JPY", "positions": {"A": 1}},
        {"positions": [{"symbol": "A", "quantity": 1, "base_currency": "JPY"}]},
    ],
)
def test_another_base_currency_converts_what_was_in_the_stated_one(tmp_path, message):
    with Database(f"sqlite:///{tmp_path}/risk.db") as database:
        [found] = started(database, base="USD")(record(message)).portfolios
    assert (found.currencies, found.base_currency) == (("JPY",), "USD")
