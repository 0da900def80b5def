"""A simulated cell, and simulated instruments that sit beneath the vendor libraries."""
