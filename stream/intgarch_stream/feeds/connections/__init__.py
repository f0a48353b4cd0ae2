"""Reaching a venue's WebSocket, and staying connected."""
