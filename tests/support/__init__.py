"""Independent references, and the models and data that the tests share."""
