"""The models: a trained model's file, the built-in model, and what both are given."""
