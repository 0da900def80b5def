"""A model, read from text into checked symbolic equations."""
