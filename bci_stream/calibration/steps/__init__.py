"""Steps that any recipe can put before its method: ICA cleaning and channel selection."""
