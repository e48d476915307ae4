"""From parameters to probabilities, with the derivatives of the complete-data likelihood."""
