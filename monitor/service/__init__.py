"""The two live services, and what they share: the consumer loop, retries, metrics and HTTP."""
