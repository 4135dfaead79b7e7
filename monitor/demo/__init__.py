"""The services on an embedded broker, fed by a replay or a live feed."""
