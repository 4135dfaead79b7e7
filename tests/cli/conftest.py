import socket

import pytest

from tests.producers.feeds.servers import KEYS, SERVERS
from tests.support.needs import free_port


@pytest.fixture
def environment():
    """Made-up keys, and a closed local port in place of every default address."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        nowhere = "{}:{}".format(*closed.getsockname())
        variables = {"RISKMON_KAFKA": nowhere, "RISKMON_HTTP": f"127.0.0.1:{free_port()}"}
        for vendor in map(str.upper, SERVERS):
            variables[f"RISKMON_{vendor}_STREAM_URL"] = f"ws://{nowhere}"
            variables[f"RISKMON_{vendor}_REST_URL"] = f"http://{nowhere}"
        yield variables | KEYS | {"POLYGON_API_KEY": ""}
