import math

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.support.bars import simulated, write_csv


@pytest.fixture(scope="module")
def bars(tmp_path_factory):
    """The last sessions include a half day."""
    path = tmp_path_factory.mktemp("own") / "bars.csv"
    return monitor.read_bars(write_csv(simulated("2025-10-23", 28, ["A"]), path))


def newest(history, level):
    return history["var"].iloc[-1], history["es"].iloc[-1]


def test_a_copy_of_a_built_in_forecaster_gets_its_scores(bars):
    method = monitor.Method(forecasters=("random_walk",))
    result = monitor.backtest(bars, method, forecasters=newest)
    scores = result.scores.set_index(["forecaster", "level"])
    pd.testing.assert_frame_equal(scores.loc["newest"], scores.loc["random_walk"])
    assert "newest" in result.verdict.index
    assert "<b>newest</b>" in result.to_html()


def test_it_sees_earlier_sessions_alone_and_cannot_change_them(bars):
    latest = []

    def vandal(history, level):
        latest.append(history.index[-1])
        history.iloc[:, :] = np.nan
        return -0.02, -0.03

    result = monitor.backtest(bars, monitor.Method(levels=(0.01,)), forecasters={"<v>": vandal})
    sessions = monitor.estimate(bars).session.unique()
    assert latest == list(sessions[19:-1])
    assert result.daily.query("forecaster == '<v>'").session.tolist() == list(sessions[20:])
    assert "<v>" not in result.to_html()
    plain = monitor.backtest(bars, monitor.Method(levels=(0.01,)))
    pd.testing.assert_frame_equal(result.scores.iloc[:-1], plain.scores)


@pytest.mark.parametrize("answer", [(0.02, 0.03), (math.nan, -0.03), -0.02, None, "ab"])
def test_a_wrong_answer_is_refused_with_its_day(bars, answer):
    with pytest.raises(monitor.RiskmonError, match=r"mine gave .* for 2025-11-20 at 0\.05"):
        monitor.backtest(bars, forecasters={"mine": lambda history, level: answer})


@pytest.mark.parametrize(
    ("keywords", "said"),
    [
        ({"forecasters": "ema"}, r"not 'ema'; choose .* Method\("),
        ({"forecasters": {"ar1": newest}}, "two forecasters are called ar1"),
        ({"forecasters": [newest, newest]}, "two forecasters are called newest"),
        ({"forecasters": newest, "in_sample": True}, "out of sample"),
    ],
)
def test_what_cannot_be_scored_is_refused(bars, keywords, said):
    with pytest.raises(monitor.RiskmonError, match=said):
        monitor.backtest(bars, **keywords)
