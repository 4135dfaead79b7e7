"""The portfolio service: the held symbols' bars in, the portfolios' risk out."""
