"""From tables to bars on a calendar."""
