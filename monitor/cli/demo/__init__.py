"""`riskmon demo`: the embedded broker, the monitor and a replay, in one command."""
