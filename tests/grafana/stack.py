"""The compose stack's configuration, applied to processes on loopback."""

import subprocess
import time

import psycopg

from tests.grafana.files import DATASOURCES, PROMETHEUS
from tests.service.rig import eventually
from tests.support.command import clean_environment
from tests.support.needs import ROOT

READER_PASSWORD = "it's a \\ $ecret"


def avoid_midnight():
    """At midnight UTC, a session of the 24/7 calendar would end under the test."""
    eventually(lambda: 240 < time.time() % 86_400 < 86_400 - 360, "midnight pass", seconds=700)


def create_reader(store_url):
    """As the image does on its first start. Gives a connection as Grafana's user."""
    script = ROOT / "grafana/postgres/reader.sql"
    environment = clean_environment(GRAFANA_READER_PASSWORD=READER_PASSWORD)
    subprocess.run(
        ["psql", "-v", "ON_ERROR_STOP=1", "-qf", script, store_url], env=environment, check=True
    )
    user = DATASOURCES["riskmon-store"]["user"]
    return psycopg.connect(store_url, user=user, password=READER_PASSWORD, autocommit=True)


def scraping(folder, token="", **processes):
    """Prometheus's configuration, with these processes in place of each name in its DNS."""
    (folder / "token").write_text(token)
    jobs = [
        {
            "job_name": job["job_name"],
            "authorization": job["authorization"] | {"credentials_file": str(folder / "token")},
            "static_configs": [
                {"targets": [f"127.0.0.1:{process.port}" for process in processes.get(name, [])]}
                for name in job["dns_sd_configs"][0]["names"]
            ],
        }
        for job in PROMETHEUS["scrape_configs"]
    ]
    return {
        "global": {"scrape_interval": "2s", "evaluation_interval": "2s"},
        "rule_files": [str(ROOT / "grafana/prometheus" / p) for p in PROMETHEUS["rule_files"]],
        "scrape_configs": jobs,
    }
