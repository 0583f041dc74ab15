"""Price bounds when one correlation may move anywhere in a range at any time."""
