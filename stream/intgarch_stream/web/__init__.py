"""The HTTP server: the dashboard, the probes, the forecast API and the metrics."""
