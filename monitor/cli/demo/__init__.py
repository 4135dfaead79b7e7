"""`riskmon demo`: its options and its live table."""
