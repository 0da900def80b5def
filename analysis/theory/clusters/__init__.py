"""The exact periodic states of clusters at any coupling, and their stability. See docs/clusters.md."""
