"""Making series, preparing them, and screening them for what would mislead."""
