"""Reaching Redis: a single server, Sentinel or Cluster."""
