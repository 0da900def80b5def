"""Pictures of recordings and of theory, drawn with matplotlib and no display."""
