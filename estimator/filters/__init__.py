"""The estimators: `standard`, `fast` and `coupled`, and the likelihood and solvers that they share."""
