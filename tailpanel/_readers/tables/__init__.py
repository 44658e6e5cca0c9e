"""Tables: `sniff` describes one, the options overrule it, and `read` follows the description."""
