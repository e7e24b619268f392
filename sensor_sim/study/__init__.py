"""The paper's experiments, rerun beside `coupled` and the model with no sensors."""
