"""Symbols: bars and time in, live estimates, closes and forecasts out."""
