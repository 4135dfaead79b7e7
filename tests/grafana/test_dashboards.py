import hashlib
import json
import re
import shutil
import subprocess
from itertools import product

import jsonschema
import pytest

from monitor.risk.method import Method
from tests.grafana.files import COMPOSE, DASHBOARDS, DATASOURCES, queries
from tests.support.needs import ROOT, need

SCHEMA_SOURCE = ROOT / "tests/grafana/schema"
each_dashboard = pytest.mark.parametrize("dashboard", DASHBOARDS.values(), ids=DASHBOARDS)


@pytest.fixture(scope="module")
def schema():
    """A JSON Schema made from Grafana's own types, which npm fetches."""
    source = b"".join(path.read_bytes() for path in sorted(SCHEMA_SOURCE.iterdir()))
    folder = ROOT / ".cache" / f"grafana-schema-{hashlib.sha256(source).hexdigest()[:8]}"
    if not (folder / "schema.json").exists():
        need(shutil.which("npm"), "npm, to fetch Grafana's schema")
        shutil.copytree(SCHEMA_SOURCE, folder, dirs_exist_ok=True)
        for command in (["install", "--ignore-scripts", "--no-audit"], ["run", "build"]):
            subprocess.run(["npm", *command], cwd=folder, check=True)
    return json.loads((folder / "schema.json").read_text())


def validate(dashboard, schema):
    def check(value, part):
        jsonschema.Draft7Validator({**part, "definitions": schema["definitions"]}).validate(value)

    parts = schema["definitions"]["Grafana"]["properties"]
    check(dashboard, parts["dashboard"])
    for panel in dashboard["panels"]:
        kind = parts[panel["type"]]["properties"]
        check(panel["options"], kind["options"])
        check(panel["fieldConfig"]["defaults"].get("custom", {}), kind["custom"])
        for override in panel["fieldConfig"]["overrides"]:
            for setting in override["properties"]:
                group, _, name = setting["id"].rpartition(".")
                check({name: setting["value"]}, kind["custom"] if group else parts["field"])


@pytest.mark.slow
@each_dashboard
def test_it_fits_grafanas_schema(dashboard, schema):
    validate(dashboard, schema)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ('"graphTooltip"', '"graphToolTip"'),
        ('"absolute"', '"fixed"'),
        ('"colorMode": "value"', '"colorMode": "text"'),
        ('"lineWidth": 2', '"lineWidth": "2"'),
        ('"color-text"', '"colour-text"'),
        ('"id": "decimals"', '"id": "digits"'),
    ],
)
def test_the_schema_finds_a_mistake(schema, right, wrong):
    with pytest.raises(jsonschema.ValidationError):
        validate(json.loads(json.dumps(DASHBOARDS["overview"]).replace(right, wrong)), schema)


def test_the_schema_is_of_the_pinned_grafana():
    version = json.loads((SCHEMA_SOURCE / "package.json").read_text())["dependencies"]
    assert COMPOSE["services"]["grafana"]["image"].endswith(f":{version['@grafana/schema']}")


@each_dashboard
def test_panels_explain_themselves_and_do_not_overlap(dashboard):
    panels = dashboard["panels"]
    assert all(panel["title"] and panel["description"] for panel in panels)
    assert len({panel["id"] for panel in panels}) == len(panels)
    cells = [
        cell
        for at in (panel["gridPos"] for panel in panels)
        for cell in product(range(at["x"], at["x"] + at["w"]), range(at["y"], at["y"] + at["h"]))
    ]
    assert len(set(cells)) == len(cells)
    assert max(x for x, _ in cells) < 24


@each_dashboard
def test_its_data_sources_variables_and_links_exist(dashboard):
    variables = dashboard["templating"]["list"]
    panels = [panel for panel in dashboard["panels"] if panel["type"] != "text"]
    for user in (*panels, *(v for v in variables if v["type"] == "query")):
        assert DATASOURCES[user["datasource"]["uid"]]["type"] == user["datasource"]["type"]
    text = json.dumps(dashboard)
    assert set(re.findall(r"\$\{?([a-z]+)", text)) == {variable["name"] for variable in variables}
    uids = [other["uid"] for other in DASHBOARDS.values()]
    assert uids.count(dashboard["uid"]) == 1
    assert set(re.findall(r"/d/([\w-]+)", text)) <= set(uids)


@each_dashboard
def test_a_variable_keeps_the_users_choice(dashboard):
    """Whenever Grafana loads a variable's options, a value that is not among them is replaced."""
    defaults = {"level": set(map(str, Method().levels)), "model": set(Method().forecasters)}
    for variable in dashboard["templating"]["list"]:
        assert variable["allowCustomValue"]
        if variable["name"] in defaults:
            # Options from a query would be missing, or partly so, just after a start.
            assert variable["type"] == "custom"
            options = variable["query"].split(",")
            assert set(options) == defaults[variable["name"]]
            assert variable["current"]["value"] == options[0]
        else:
            assert variable["refresh"] == 1, "on load only; 2 is at every refresh"
            assert "$" not in variable["query"], "it would load again when another one changes"


@each_dashboard
def test_a_single_figure_says_when_there_is_none(dashboard):
    for panel in (panel for panel in dashboard["panels"] if panel["type"] == "stat"):
        assert panel["fieldConfig"]["defaults"]["noValue"], panel["title"]
        assert panel["options"]["textMode"] == "value", "an empty result has no name to show"


def test_no_panel_can_show_an_old_figure_as_current():
    for name, panel, target in queries():
        if "expr" not in target:
            continue
        # Over a range, a single number would be the last one seen, however long ago.
        assert target.get("instant") or panel["type"] == "timeseries", name
        if re.search(
            r"riskmon_(live_(?!estimates)|(ahead_)?(in_force|var|es\b)|\w*return)", target["expr"]
        ):
            assert "symbol:riskmon_state" in target["expr"], name
        if re.search(
            r"riskmon_portfolio_(var|es|ahead|pnl|contrib|stress|limit_u)", target["expr"]
        ):
            assert "riskmon_portfolio_current == 1" in target["expr"], name


def test_a_name_is_always_quoted():
    for name, _, target in queries():
        quoting = "doublequote" if "expr" in target else "sqlstring"
        text = target.get("expr") or target["rawSql"]
        assert set(re.findall(r"\$\{?(?:symbol|portfolio):?(\w*)", text)) <= {quoting}, name
