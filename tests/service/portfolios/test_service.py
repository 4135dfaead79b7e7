"""The service as a real process, on a real broker and store."""

import json
import re

import pytest

from monitor.kafka.config import KafkaConfig
from monitor.service.portfolios.metrics import FAMILIES
from monitor.store import Database, schema
from tests.service.portfolios import support
from tests.service.portfolios.support import assert_settles_on
from tests.service.rig import eventually, rigged
from tests.support.bars import disordered, read, sessions, simulated
from tests.support.command import riskmon
from tests.support.kafka import ApacheKafka
from tests.support.needs import ROOT
from tests.support.portfolios import batch, portfolio, write_positions

DAYS = sessions("2025-11-25", 3)
BARS = simulated("2025-11-25", 3, tuple("ABCDEF"))
PORTFOLIOS = [portfolio(A=100, B=-40, C=70, D=90, E=20), portfolio("pair", A=5, F=-5)]
MORNING = BARS.minute < DAYS[1].open + 100


def start(rig, folder, *flags, portfolios=PORTFOLIOS):
    write_positions(portfolios, folder / "positions.csv")
    return support.start(rig, folder, *flags)


def shown(service):
    status, body = service.get("/api/portfolios")
    return {each["portfolio"]: each for each in json.loads(body)["portfolios"]} if status else {}


def reaches(service, elapsed, **fields):
    wanted = {"elapsed": elapsed, "quality": "ok", **fields}
    eventually(lambda: wanted.items() <= shown(service).get("desk", {}).items(), wanted)


def test_live_equals_batch_with_late_and_revised_bars(sqlite_rig, tmp_path):
    service = start(sqlite_rig, tmp_path, "--var-limits", "desk=10", "--es-limits", "pair=1e9")
    sqlite_rig.send(disordered(BARS, seed=1, reach=600))
    assert_settles_on(sqlite_rig, PORTFOLIOS, BARS)

    desk, _ = batch(PORTFOLIOS, BARS).latest()
    var = desk.measure.risk[0, -1]
    forecast = next(batch(PORTFOLIOS, BARS).forecasts()).risk[1, -1]
    of_desk = {"portfolio": "desk", "level": "0.01"}
    eventually(lambda: service.metric("portfolio_var", **of_desk) == var, "the close's VaR")
    eventually(
        lambda: service.metric("portfolio_forecast_es", model="ar1", **of_desk) == forecast,
        "the batch's forecast",
    )
    assert service.metric("portfolio_contribution_var", **of_desk) == pytest.approx(var)
    assert service.metric("portfolio_limit_utilisation_ratio", **of_desk) == -var / 10
    assert service.metric("portfolio_pnl", portfolio="desk") == desk.pnl
    states = [sample.labels for sample in service.samples("portfolio_limit_state") if sample.value]
    assert [(s["portfolio"], s["state"]) for s in states] == [("desk", "breach"), ("pair", "ok")]

    names = set(re.findall(r"# TYPE riskmon_(\w+)", service.get("/metrics")[1]))
    assert names > {f"portfolio_{name}" for name in FAMILIES}
    manual = "".join((ROOT / f"docs/{page}.md").read_text() for page in ("portfolio", "positions"))
    assert [name for name in names if f"`{name.removeprefix('portfolio_')}`" not in manual] == []
    service.stop()


def test_run_with_positions_serves_both_services_on_one_guarded_port(sqlite_rig, tmp_path):
    rig, file = sqlite_rig, tmp_path / "positions.csv"
    write_positions(PORTFOLIOS, file)
    flags = ["--positions", file, "--var-limits", "desk=10", *support.service_flags(rig)]
    both = rig.start(*flags, env={"RISKMON_HTTP_TOKEN": "s3cret"}).ready()
    rig.send(BARS)
    rig.assert_settles_on(BARS)
    assert_settles_on(rig, PORTFOLIOS, BARS)

    eventually(lambda: both.metric("portfolio_limit_state", state="breach") == 1, "the breach")
    assert (set(shown(both)), both.symbols()) == ({"desk", "pair"}, set("ABCDEF"))
    families = re.findall(r"# TYPE (\w+)", both.get("/metrics")[1])
    assert "process_cpu_seconds_total" in families
    assert len(families) == len(set(families))
    file.write_text("portfolio,symbol,quantity\ndesk,A,many\n")
    both.not_ready("keeping the old positions")
    both.token = None
    assert [both.get(path)[0] for path in ("/", "/api/portfolios", "/healthz")] == [401, 401, 200]
    both.stop()
    assert "s3cret" not in both.log


def test_the_positions_of_shared_settings_start_no_portfolio_service_in_run(sqlite_rig, tmp_path):
    config = tmp_path / "shared.toml"
    write_positions(PORTFOLIOS, tmp_path / "positions.csv")
    config.write_text(f'positions = "{tmp_path}/positions.csv"\nvar_limits = "desk=10"\n')
    monitor = sqlite_rig.start("--config", config, env={"RISKMON_POSITIONS": "positions.csv"})
    assert monitor.ready().get("/api/portfolios")[0] == 404


@pytest.mark.slow
def test_a_full_speed_replay_beside_the_monitor_disturbs_nothing(postgres_rig, shared, tmp_path):
    rig, files = postgres_rig, sorted((shared / "data/us-2020").glob("[ABIT]*.gz"))
    portfolios = [portfolio(AAPL=900, BA=-400, INTC=1000, TSLA=100)]
    monitor = rig.start("--drift-span", "21").ready()
    service = start(rig, tmp_path, "--drift-span", "5", portfolios=portfolios).ready()
    riskmon("replay", *files, *rig.kafka_flags, "--speed", "max")
    bars = read(*files)
    assert_settles_on(rig, portfolios, bars)
    rig.assert_settles_on(bars)
    assert monitor.metric("reloads_total") == 0
    assert monitor.log.count("following partitions") == 1
    with Database(rig.store_url) as database, database.reading() as connection:
        assert len(connection.execute(schema.settings.select()).all()) == 1

    intruder = support.start(rig, tmp_path, "--portfolio-group", rig.group)
    assert intruder.process.wait(120) == 1
    assert "--portfolio-group of its own" in intruder.log
    assert monitor.log.count("following partitions") == 1
    service.stop()


@pytest.mark.slow
def test_a_backlog_is_closed_once_and_a_standby_takes_over(sqlite_rig, tmp_path):
    sqlite_rig.send(BARS[MORNING])
    services = [start(sqlite_rig, tmp_path), support.start(sqlite_rig, tmp_path)]

    def roles():
        ready = [each for each in services if each.get("/readyz")[0] == 200]
        return sorted(ready, key=lambda each: len(shown(each))) if len(ready) == 2 else None

    eventually(lambda: [len(shown(each)) for each in roles() or ()] == [0, 2], "one of two active")
    standby, active = eventually(roles, "both ready")
    reaches(active, 100)
    active.kill()
    sqlite_rig.send(BARS[~MORNING])
    messages = assert_settles_on(sqlite_rig, PORTFOLIOS, BARS)
    first = [m for m in messages if m["kind"] == "close" and m["session"] == str(DAYS[0].day)]
    assert {message["revision"] for message in first} == {1}
    standby.stop()


@pytest.mark.slow
def test_a_bad_file_keeps_the_old_portfolio_and_a_good_one_replaces_it(sqlite_rig, tmp_path):
    service = start(sqlite_rig, tmp_path, "--var-limits", "desk=1e9", portfolios=[portfolio(A=1)])
    sqlite_rig.send(BARS[MORNING])
    reaches(service, 100, held=1)
    (tmp_path / "positions.csv").write_text("portfolio,symbol,quantity\ndesk,A,1\ndesk,B,many\n")
    service.not_ready("no usable number")
    assert shown(service)["desk"]["held"] == 1
    assert service.metric("portfolio_limit_state", state="unknown") == 1

    write_positions(PORTFOLIOS, tmp_path / "positions.csv")
    reaches(service, 100, held=5, coverage=1)
    assert service.ready().metric("portfolio_limit_state", state="ok") == 1
    service.stop()


@pytest.mark.slow
def test_outages_of_the_broker_and_the_store_lose_no_close(kafka_jars, postgres, tmp_path):
    with (
        ApacheKafka(kafka_jars, tmp_path) as kafka,
        rigged(KafkaConfig(kafka.address), "outage", postgres.new_database(), tmp_path) as rig,
    ):
        service = start(rig, tmp_path, "--var-limits", "desk=1e9")
        rig.send(BARS[MORNING])
        reaches(service, 100)
        kafka.stop()
        service.not_ready("lost Kafka")
        assert service.metric("portfolio_limit_state", state="unknown") == 1
        kafka.start()
        service.ready()
        postgres.stop()
        try:
            rig.send(BARS[~MORNING])
            service.not_ready("cannot use the store")
        finally:
            postgres.start()
        assert_settles_on(rig, PORTFOLIOS, BARS)
        service.stop()
