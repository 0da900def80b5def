"""The theory of weakly coupled oscillators, from one symbolic model. See docs/theory.md."""

from analysis.theory.model import Model, bundled_models, load_model

__all__ = ["Model", "bundled_models", "load_model"]
