"""From recordings to a model: trials, recipes, cross-validation and the checks on the result."""
