"""What is known of every analysis and its results: the catalogue, specifications, pooling."""
