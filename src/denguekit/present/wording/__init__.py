"""The sentence for each coded finding, a module for each topic."""
