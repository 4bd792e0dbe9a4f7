"""For each kind of result, its `summarise` and its `plots`."""
