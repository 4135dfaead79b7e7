"""`riskmon`, but it signals itself at one step of the first checkpoint that holds a close.

Run as `python -m tests.service.faulty STEP SIGNAL ARGUMENT...`.
"""

import os
import signal
import sys

from monitor.cli.app import main
from monitor.kafka.client import KafkaClient
from monitor.kafka.publisher import Publisher
from monitor.store import Store
from monitor.store.writing import Writer

STEPS = ("before_store", "within_store", "stored", "half_published", "published", "before_commit")


def inject(chosen, number):
    write, write_rows, mark_sent = Store.write, Writer.write, Store.mark_sent
    publish, commit = Publisher.publish, KafkaClient.commit
    state = {"armed": False, "fired": False}

    def reach(step):
        if step == chosen and state["armed"] and not state["fired"]:
            state["fired"] = True
            print(f"fault at {step}", file=sys.stderr, flush=True)
            os.kill(os.getpid(), number)

    def faulty_write(store, changes, *rest):
        state["armed"] |= any(change.daily for change in changes)
        reach("before_store")
        write(store, changes, *rest)
        reach("stored")

    def faulty_write_rows(*arguments):
        write_rows(*arguments)
        reach("within_store")

    async def faulty_publish(publisher, topic, messages):
        await publish(publisher, topic, messages[: len(messages) // 2])
        reach("half_published")
        await publish(publisher, topic, messages[len(messages) // 2 :])

    def faulty_mark_sent(*arguments):
        reach("published")
        mark_sent(*arguments)

    async def faulty_commit(*arguments):
        reach("before_commit")
        await commit(*arguments)

    Store.write, Writer.write, Store.mark_sent = faulty_write, faulty_write_rows, faulty_mark_sent
    Publisher.publish, KafkaClient.commit = faulty_publish, faulty_commit


def command(step, signal_name):
    return [sys.executable, "-m", "tests.service.faulty", step, signal_name]


if __name__ == "__main__":
    inject(sys.argv.pop(1), signal.Signals[sys.argv.pop(1)])
    main()
