"""Reading a Kafka topic as one member of a consumer group, with an engine for each partition."""
