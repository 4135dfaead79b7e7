"""Score the forecasters beside GJR-GARCH on real bars, and time them.

python benchmarks/forecasters.py FILE... [--from DATE] [--to DATE] [--format csv]

Needs the `bench` extra. With several symbols, only their pool is printed.
"""

import argparse
import timeit
import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import groupby
from operator import attrgetter
from pathlib import Path

import numpy as np
from arch import arch_model

from monitor.backtesting.samples import walk_forward
from monitor.backtesting.scores import BacktestSample, score_all
from monitor.cli.files import FileOptions
from monitor.cli.output import note, print_rows
from monitor.engine.results import DailyResult
from monitor.engine.symbols.batch import estimate_daily
from monitor.market.calendars import Calendars
from monitor.risk.arrays import Floats
from monitor.risk.empirical import sample_risk
from monitor.risk.forecasts import HISTORY_SESSIONS, forecast
from monitor.risk.history import RiskHistory, Target
from monitor.risk.method import Method, Quality
from monitor.risk.normal import normal_risk

METHOD = Method(forecasters=("ar1", "calibrated", "ema", "random_walk"))
COLUMNS = (
    *("symbol", "forecaster", "level", "days", "breaches", "hit_frequency", "fz0", "kupiec_p"),
    *("traffic_light", "dm_p", "effective_days"),
)


def gjr_garch(returns: Floats) -> Floats:
    """GJR-GARCH(1,1) with filtered historical simulation; shape (2, levels)."""
    model = arch_model(100 * returns, mean="Zero", p=1, o=1, q=1, rescale=False)
    with warnings.catch_warnings(action="ignore"):
        fit = model.fit(disp="off", show_warning=False)
    volatility = np.sqrt(fit.forecast(horizon=1).variance.iloc[-1, 0]) / 100
    return volatility * np.array(sample_risk(fit.std_resid, np.array(METHOD.levels)))


def with_garch(sample: BacktestSample, results: Sequence[DailyResult]) -> BacktestSample:
    """Refit every day, on the history that the other forecasters see."""
    ok = [daily for daily in results if daily.estimate.quality == Quality.OK]
    roots = np.sqrt([daily.minutes / 390 for daily in ok])
    returns = np.array([daily.day_return for daily in ok]) / roots
    known = np.searchsorted([daily.session.toordinal() for daily in ok], sample.days)
    risk = [roots[day] * gjr_garch(returns[:day][-HISTORY_SESSIONS:]) for day in known]
    return replace(sample, forecasts={**sample.forecasts, "gjr_garch": np.array(risk)})


def time_forecasters() -> None:
    generator, levels = np.random.default_rng(0), METHOD.levels
    volatility = generator.lognormal(-4.5, 0.4, HISTORY_SESSIONS)
    var, es = volatility[:, None] * normal_risk(levels)[:, None]
    days, minutes = np.arange(HISTORY_SESSIONS), np.full(HISTORY_SESSIONS, 390.0)
    past = RiskHistory(days, var, es, generator.normal(0, volatility), minutes)
    for name in METHOD.forecasters:
        call = partial(forecast, name, past, Target(date.max, 390, levels))
        seconds = min(timeit.repeat(call, number=10, repeat=300)) / 10
        note(f"{name}: {1e6 * seconds:.0f} µs a forecast from {HISTORY_SESSIONS:,} sessions")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--from", dest="first", type=date.fromisoformat, default=date.min)
    parser.add_argument("--to", dest="last", type=date.fromisoformat, default=date.max)
    parser.add_argument("--format", choices=["table", "csv", "json"], default="table")
    options = parser.parse_args()
    calendars = Calendars()
    with FileOptions().open(options.files, calendars) as bars:
        results = estimate_daily(bars.chunks(), METHOD, calendars)
    samples = []
    for _, group in groupby(results, attrgetter("symbol")):
        own = list(group)
        sample = walk_forward(own, METHOD, calendars.default, (options.first, options.last))
        samples.append(with_garch(sample, own))
    scores = score_all(samples)
    headline = [score for score in scores if score.symbols > 1] or scores
    headline.sort(key=lambda score: -score.level)
    print_rows(COLUMNS, map(attrgetter(*COLUMNS), headline), options.format)
    time_forecasters()


if __name__ == "__main__":
    main()
