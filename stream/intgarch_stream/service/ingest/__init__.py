"""From a feed's ticks to stored days: leases, checkpoints, candles and Kafka."""
