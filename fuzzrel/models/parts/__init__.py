"""What two-state parts and systems share: their questions, the Boolean layer, and the first failure."""
