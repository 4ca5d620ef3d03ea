"""Dynamic gates. Each independent module of them becomes a generated chain, and a leaf of the static tree."""
