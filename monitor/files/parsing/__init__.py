"""From cells to numbers, times and symbols."""
