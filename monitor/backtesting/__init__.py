"""Forecasts against the returns that followed: samples, statistics, verdict and report."""
