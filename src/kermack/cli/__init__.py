"""The command. It passes its options to the verbs, and adds no logic."""
