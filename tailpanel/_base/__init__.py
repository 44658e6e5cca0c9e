"""What every layer uses: errors, checks, types and the declaration of options."""
