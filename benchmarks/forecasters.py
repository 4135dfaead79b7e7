"""Score the forecasters beside GJR-GARCH and log-HAR on real bars.

python benchmarks/forecasters.py FILE... [--symbol-calendars 'BTCUSDT=24/7,...'] [--format csv]

Needs the `bench` extra. It prints the pool of each calendar's symbols, and then that of all.
"""

import argparse
import warnings
from collections import defaultdict
from datetime import date
from operator import attrgetter

import numpy as np
from arch import arch_model
from scipy.signal import lfilter

from monitor import Method, read_bars
from monitor.api.symbols import closed_sessions
from monitor.backtesting.samples import walk_forward
from monitor.backtesting.scores import score_all
from monitor.cli.output import print_rows
from monitor.cli.settings import split_pairs
from monitor.engine.session_bars import SessionBars
from monitor.risk.arrays import Floats
from monitor.risk.empirical import sample_risk
from monitor.risk.forecasts import Forecaster
from monitor.risk.history import RiskHistory, Target

METHOD = Method(levels=(0.025, 0.01), forecasters=("ar1", "calibrated", "ema", "random_walk"))
# The peers fit their parameters, and need about half a year for that.
WARM_UP_SESSIONS = 120
COLUMNS = (
    *("forecaster", "level", "symbols", "days", "breaches", "hit_frequency", "fz0", "kupiec_p"),
    *("dm_p", "effective_days"),
)


def gjr_garch(past: RiskHistory, target: Target) -> tuple[Floats, Floats]:
    """GJR-GARCH(1,1) on daily returns, with filtered historical simulation."""
    model = arch_model(100 * past.returns, mean="Zero", p=1, o=1, q=1, rescale=False)
    with warnings.catch_warnings(action="ignore"):
        fit = model.fit(disp="off", show_warning=False)
    volatility = np.sqrt(fit.forecast(horizon=1).variance.iloc[-1, 0]) / 100
    var, es = sample_risk(fit.std_resid, np.array(target.levels))
    return volatility * var, volatility * es


def log_har(sessions: list[SessionBars]) -> Forecaster:
    """HAR on the log of five-minute realized variance, with filtered historical simulation."""
    by_day = {bars.day.toordinal(): _variance_a_minute(bars) for bars in sessions}

    def predict(past: RiskHistory, target: Target) -> tuple[Floats, Floats]:
        past = past.realized()
        logs = np.log([by_day[day] * target.minutes for day in past.days])
        means = [lfilter(np.ones(span) / span, 1, logs) for span in (1, 5, 22)]
        lags = np.column_stack([np.ones(len(logs)), *means])[21:]
        volatility = np.exp(lags @ np.linalg.lstsq(lags[:-1], logs[22:])[0] / 2)
        var, es = sample_risk(past.returns[22:] / volatility[:-1], np.array(target.levels))
        return volatility[-1] * var, volatility[-1] * es

    return predict


def _variance_a_minute(bars: SessionBars) -> float:
    returns = np.add.reduceat(bars.returns(), np.arange(0, bars.minutes, 5))
    return float(returns @ returns) / bars.minutes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+")
    parser.add_argument("--symbol-calendars", default="")
    parser.add_argument("--format", choices=["table", "csv", "json"], default="table")
    options = parser.parse_args()
    by_symbol = split_pairs(options.symbol_calendars, "--symbol-calendars", "BTCUSDT=24/7")
    bars = read_bars(options.files, symbol_calendars=by_symbol)
    pools = defaultdict(list)
    for own in closed_sessions(bars, METHOD):
        if len(own.daily) > WARM_UP_SESSIONS:
            calendar = bars.calendars.named(own.state.calendar)
            period = own.daily[WARM_UP_SESSIONS].session, date.max
            peers = {"gjr_garch": gjr_garch, "log_har": log_har(own.bars)}
            pools[calendar.name].append(walk_forward(own.daily, METHOD, calendar, period, peers))
    pools["all"] = [sample for samples in pools.values() for sample in samples]
    rows = []
    for name, samples in pools.items():
        scores = score_all(samples)
        pooled = [score for score in scores if score.symbols > 1] or scores
        pooled.sort(key=lambda score: -score.level)
        rows += [(name, *attrgetter(*COLUMNS)(score)) for score in pooled]
    print_rows(("calendar", *COLUMNS), rows, options.format)


if __name__ == "__main__":
    main()
