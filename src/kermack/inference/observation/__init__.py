"""From a run of the process to the counts that are seen."""
