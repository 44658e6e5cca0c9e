"""What runs any analysis: labels, groups, chunks and names."""
