"""From recordings to a model: searches, selection, classifiers and evaluation."""
