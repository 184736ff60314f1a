"""What every stage shares: errors, text, names for arrays, and the record of an iteration."""
