"""Tables that are too large to hold: cut into blocks, surveyed once, and read again to stage."""
