"""A change of contract, where a column names it."""

import numpy as np
import pandas as pd
import pytest

from monitor.files.formats import columnar
from tests.files.support import VALUES, assert_same, market, on_wall, read, refusal

PRICES = VALUES[:4]
BARS = market(days=3)


def rolled(row):
    """A future whose contract up to `row` trades at half the price of the next."""
    rows = BARS.assign(symbol="ES", contract=np.where(BARS.index < row, "ESH4", "ESM4"))
    rows.loc[: row - 1, PRICES] /= 2
    return rows


@pytest.mark.parametrize("late", [0, 1])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("block_rows", [100, 500, 10_000])
def test_a_roll_inside_a_session_is_no_return(save, monkeypatch, block_rows, order, late):
    monkeypatch.setattr(columnar, "BLOCK_ROWS", block_rows)
    rows = pd.concat([rolled(500), BARS.assign(symbol="NQ", contract="NQM4")])
    found = read(save(on_wall(rows, late=late)[::order].to_parquet()))
    assert_same(found.bars.query("symbol == 'ES'"), rolled(390))
    assert_same(found.bars.query("symbol == 'NQ'"), BARS)
    assert "1 roll within a session" in found.report


def test_a_roll_between_sessions_changes_no_price(save):
    assert_same(read(save(rolled(780))).bars, rolled(780))


@pytest.mark.parametrize("by", ["ts", "contract"])
def test_contracts_side_by_side_are_no_series(save, by):
    path = save(pd.concat([rolled(0), rolled(len(BARS))]).sort_values(by, kind="stable"))
    assert "--columns symbol=contract" in refusal(path)
    assert read(path, columns={"symbol": "contract"}).symbols == ["ESH4", "ESM4"]
