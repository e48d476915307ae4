"""Finding the highest maximum: starts, moves between maxima, and the record of what was met."""
