"""Pictures of fits, of the model, and of risk."""
