"""The stack's files. Every dashboard and rule is found by its folder, so a new one is tested."""

import json
import re

import yaml
from dotenv import dotenv_values

from tests.support.needs import ROOT


def load(path):
    return yaml.safe_load((ROOT / path).read_text())


COMPOSE = load("docker-compose.yml")
EXAMPLE_ENV = dotenv_values(ROOT / ".env.example")
PROMETHEUS = load("grafana/prometheus/prometheus.yml")
DATASOURCES = {
    source["uid"]: source
    for source in load("grafana/provisioning/datasources/riskmon.yml")["datasources"]
}
DASHBOARDS = {
    path.stem: json.loads(path.read_text())
    for path in sorted(ROOT.glob("grafana/dashboards/*.json"))
}
RULES = [
    rule
    for path in sorted(ROOT.glob("grafana/prometheus/rules/*.yml"))
    for group in load(path)["groups"]
    for rule in group["rules"]
]
ALERTS = {rule["alert"]: rule for rule in RULES if "alert" in rule}


def queries():
    """Each query of each panel: a name for it, the panel, and the target."""
    for name, dashboard in DASHBOARDS.items():
        for panel in dashboard["panels"]:
            for target in panel.get("targets", []):
                yield f"{name}: {panel['title']}: {target['refId']}", panel, target


def interpolated(text, values):
    """The query as Grafana sends it. A variable or a format that is not known here is an error."""
    formats = {
        None: str,
        "doublequote": lambda value: '"{}"'.format(value.replace('"', '\\"')),
        "sqlstring": lambda value: "'{}'".format(value.replace("'", "''").replace('"', '\\"')),
    }
    pattern = r"\$([a-z]\w*)|\$\{(\w+):(\w+)\}"
    return re.sub(pattern, lambda found: formats[found[3]](values[found[1] or found[2]]), text)
