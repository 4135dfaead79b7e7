"""Statistics that judge VaR and ES against the returns that followed."""
