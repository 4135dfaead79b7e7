from collections.abc import Mapping
from typing import Any

from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment


class WholeTopicAssignor(RoundRobinPartitionAssignor):  # type: ignore[misc]
    """A portfolio spans partitions, so one member gets them all and the others stand by.

    Its own name also makes Kafka refuse it a place in a group of monitors.
    """

    name = "riskmon-whole-topic"

    @classmethod
    def assign(cls, cluster: Any, members: Mapping[str, Any]) -> dict[str, Any]:
        active = min(members)
        nothing = ConsumerProtocolMemberAssignment(cls.version, [], b"")
        everything: dict[str, Any] = super().assign(cluster, {active: members[active]})
        return dict.fromkeys(members, nothing) | everything
