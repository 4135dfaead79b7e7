"""The portfolio service: the held symbols' bars in, the books' risk out."""
