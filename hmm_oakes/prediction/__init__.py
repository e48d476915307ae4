"""Decoding, forecasts, simulation and checks of fit."""
