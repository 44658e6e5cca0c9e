"""From series as they are stored to series as they are analysed."""
