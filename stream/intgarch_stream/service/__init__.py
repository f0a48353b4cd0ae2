"""The running service: feeds under their leases, and the work around each close."""
