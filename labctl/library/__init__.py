"""A laboratory's runs: listing a folder of them, adding notes, and comparing two."""
