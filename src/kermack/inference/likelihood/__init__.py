"""Points in, log-likelihoods out. `protocol` says what each must do."""
