"""The search, profiles and the sampler. Each works on any likelihood."""
