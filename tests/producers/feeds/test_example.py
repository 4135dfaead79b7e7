import asyncio
import json
import re
import sys

from monitor.kafka.codec import decode
from tests.producers.feeds.running import OPEN
from tests.support.kafka import read_topic
from tests.support.needs import ROOT


async def test_the_documented_producer_sends_bars_that_the_monitor_reads(broker, prefix):
    [program] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/feeds.md").read_text(), re.S)
    await broker.ensure_topics([prefix])
    producer = await asyncio.create_subprocess_exec(
        sys.executable, "-c", program, broker.servers, prefix
    )
    assert await producer.wait() == 0

    messages = await read_topic(broker, prefix, lambda messages: len(messages) == 2)
    bars = decode([json.dumps(message).encode() for message in messages]).bars
    assert bars.minute.tolist() == [OPEN, OPEN + 1]
    assert bars.close.tolist() == [109.62, 109.48]
