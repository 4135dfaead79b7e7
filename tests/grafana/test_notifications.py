"""From an alert to a person: grouping, silencing and the messages, on a real Alertmanager."""

import re
import shutil
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from itertools import product
from operator import itemgetter

import pytest

from monitor.market.calendars import Calendar
from tests.grafana import alertmanager
from tests.grafana.alertmanager import mail_server, text_of, webhook
from tests.grafana.files import ALERTS, DASHBOARDS
from tests.grafana.stack import avoid_midnight, scraping
from tests.service.rig import eventually, rigged
from tests.support.bars import simulated
from tests.support.needs import ROOT, need
from tests.support.prometheus import Prometheus

FOLLOWERS = ("SymbolStale", "ForecastMissing", "PortfolioLimitUnknown", "PortfolioUnmeasured")


def alert(name, **labels):
    return {"alertname": name, **ALERTS[name]["labels"], **labels}


def names(alerts):
    return sorted(alert["alertname"] for alert in alerts)


def test_the_routes_name_alerts_and_the_links_dashboards_that_exist():
    folder = ROOT / "grafana/alertmanager"
    patterns = re.findall(r'alertname=~?"(.*?)"', (folder / "routes.yml").read_text())
    for pattern in "|".join(patterns).split("|"):
        assert any(re.fullmatch(pattern, name) for name in ALERTS), pattern
    linked = re.findall(r"/d/([\w-]+)", (folder / "messages.tmpl").read_text())
    assert set(linked) == {dashboard["uid"] for dashboard in DASHBOARDS.values()}


@pytest.mark.parametrize(
    "variables",
    [
        {"ALERT_WEBHOOK": "example.com/s3cret"},
        {"ALERT_SLACK": "#s3cret"},
        {"ALERT_MAIL": "s3cret@example.com"},
        {"ALERT_MAIL": "smtp://me:s3cret@example.com/desk@example.com"},
        {"ALERT_MAIL": "smtp://me:12/s3cret@example.com:587"},
        {"ALERT_MAIL": "smtp://s3cret@example.com:587/desk@example.com"},
    ],
)
def test_a_bad_receiver_is_named_but_not_repeated(tmp_path, variables):
    done = alertmanager.configure(tmp_path, **variables)
    assert done.returncode == 1
    assert done.stderr.startswith(f"{next(iter(variables))} takes")
    assert "s3cret" not in done.stderr


@pytest.mark.parametrize("cause", ["FeedStale", "BarsStopped", "BarsOverdue"])
def test_with_no_receiver_it_runs_and_a_dead_feed_silences_what_follows(tmp_path, cause):
    assert "sent to nobody" in alertmanager.configure(tmp_path).stderr
    kept = ["LossBeyondES", "PortfolioLimitBreach"]
    with alertmanager.running(tmp_path) as server:
        server.add(*(alert(name, calendar="XNYS") for name in (*FOLLOWERS, *kept)))
        assert names(server.unsilenced()) == sorted([*FOLLOWERS, *kept])
        server.add(alert(cause, calendar="XNYS"))
        eventually(lambda: names(server.unsilenced()) == sorted([cause, *kept]), "silence", 20)


def test_a_loss_beyond_es_silences_only_its_own_loss_beyond_var(tmp_path):
    kept = [
        alert("LossSinceCloseBeyondES", symbol="A"),
        alert("LossSinceCloseBeyondVaR", symbol="B"),
        alert("PortfolioLossBeyondES", portfolio="a"),
        alert("PortfolioLossBeyondVaR", portfolio="b"),
    ]
    silenced = alert("LossBeyondVaR", symbol="A"), alert("PortfolioLossBeyondVaR", portfolio="a")
    with alertmanager.running(tmp_path) as server:
        server.add(*kept, *silenced)
        eventually(
            lambda: sorted(server.unsilenced(), key=itemgetter("alertname")) == kept,
            "two silenced",
            20,
        )


def test_a_wide_fall_is_one_message_in_which_symbols_stay_text(tmp_path):
    symbols = ["<!channel>&", *(f"S{number:02}" for number in range(39))]
    with (
        webhook() as (url, posts),
        mail_server(tmp_path, login=False) as (address, mails),
        alertmanager.running(
            tmp_path, ALERT_SLACK=url, ALERT_MAIL=address, GRAFANA_URL="https://risk.example.com/"
        ) as server,
    ):
        server.add(
            *(alert("LossBeyondES", symbol=s, summary=f"{s} is beyond ES.") for s in symbols[:9]),
            *(alert("LossBeyondVaR", symbol=s, summary=f"{s} is beyond VaR.") for s in symbols),
        )
        eventually(lambda: posts and mails, "both messages", 30)
    [[slack]], [mail] = [post["attachments"] for post in posts], mails
    assert slack["title"] == mail["Subject"] == "riskmon: 40 firing, LossBeyondES and others"
    link = "https://risk.example.com/d/riskmon-symbol?var-symbol=%3C%21channel%3E%26"
    assert f"<{link}|CRITICAL>: &lt;!channel&gt;&amp; is beyond ES.\n" in slack["text"]
    assert slack["text"].count("is beyond") == 25
    assert "first 25 of 40" in slack["text"]
    assert text_of(mail).splitlines()[:2] == ["CRITICAL: <!channel>& is beyond ES.", f"  {link}"]
    assert text_of(mail).count("is beyond") == 40


def hurried_rules(folder):
    """The risk rules, with their waits of minutes cut to seconds."""
    rules = (ROOT / "grafana/prometheus/rules/risk.yml").read_text()
    (folder / "risk.yml").write_text(re.sub(r"for: \d+m", "for: 4s", rules))
    return [str(folder / "risk.yml")]


@pytest.mark.slow
def test_a_crash_reaches_a_webhook_slack_and_mail_and_so_does_its_end(broker, prefix, tmp_path):
    need(shutil.which("prometheus"), "Prometheus")
    avoid_midnight()
    symbols, always, now = ("AAA", "BBB", "CCC"), Calendar("24/7"), int(time.time() // 60)
    first = always.sessions[always.index_of(datetime.now(UTC).date()) - 3].day
    bars = simulated(str(first), 4, symbols, calendar=always)
    bars = bars[bars.minute < now]
    for code in range(len(symbols)):  # a calm day, whatever the date
        today = (bars.code == code) & (bars.minute >= now - now % 1440)
        start = bars.open[today][0]
        for prices in (bars.open, bars.close):
            prices[today] = start * (prices[today] / start) ** 0.1
    crash, correction = (bars[bars.minute == now - 1] for _ in range(2))
    crash.close[:] *= 0.7

    with ExitStack() as stack:
        (hook, posts), (slack, chats) = (stack.enter_context(webhook()) for _ in range(2))
        address, mails = stack.enter_context(mail_server(tmp_path, login=True))
        receivers = {"ALERT_WEBHOOK": hook, "ALERT_SLACK": slack, "ALERT_MAIL": address}
        server = stack.enter_context(alertmanager.running(tmp_path, group_wait=8, **receivers))
        rig = stack.enter_context(rigged(broker, prefix, f"sqlite:///{tmp_path}/risk.db", tmp_path))
        rig.send(bars[bars.minute < now - 1])
        monitor = rig.start("--calendar", "24/7").ready()
        eventually(lambda: len(monitor.samples("in_force_es", level="0.01")) == 6, "forecasts")
        rig.send(crash)
        eventually(lambda: monitor.metric("session_return") < -0.9, "the crash")
        alerting = {"alertmanagers": [{"static_configs": [{"targets": [server.address]}]}]}
        config = {"rule_files": hurried_rules(tmp_path), "alerting": alerting}
        stack.enter_context(Prometheus(tmp_path, scraping(tmp_path, monitor=[monitor]) | config))

        eventually(lambda: posts and chats and mails, "the crash reported")
        losses = [a["labels"] for a in posts[0]["alerts"] if "Loss" in a["labels"]["alertname"]]
        assert sorted((a["alertname"], a["symbol"]) for a in losses) == list(
            product(("LossBeyondES", "LossSinceCloseBeyondES"), symbols)
        )
        for text in (text_of(mails[0]), chats[0]["attachments"][0]["text"]):
            for symbol in symbols:
                assert re.search(rf"{symbol} has returned -[34]\d\.?\d*%", text)
                assert f"http://127.0.0.1:3000/d/riskmon-symbol?var-symbol={symbol}" in text

        rig.send(correction)
        eventually(
            lambda: (
                posts[-1]["status"] == "resolved"
                and "resolved" in mails[-1]["Subject"]
                and "resolved" in chats[-1]["attachments"][0]["title"]
            ),
            "the resolution reported",
        )
        assert all(f"Resolved: {symbol}" in "".join(map(text_of, mails)) for symbol in symbols)
