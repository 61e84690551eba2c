"""What a result says of its listed outages."""
