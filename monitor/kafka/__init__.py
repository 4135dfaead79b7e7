"""Kafka: its configuration, the client, the codec of bars and the published messages."""
