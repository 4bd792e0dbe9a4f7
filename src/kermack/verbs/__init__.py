"""One file a verb: its signature, its help, and the few calls that do it."""
