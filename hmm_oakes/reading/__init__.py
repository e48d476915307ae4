"""From what users hand in to coded, stacked sequences with offsets and weights."""
