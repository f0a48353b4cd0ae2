"""What a user of the library holds: a fit, its summary, its forecasts and the online model."""
