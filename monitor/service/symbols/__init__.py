"""The symbol service: bars in, each symbol's risk out."""
