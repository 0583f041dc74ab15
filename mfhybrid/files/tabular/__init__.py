"""From the bytes of a CSV, JSON file or spreadsheet to typed cells, and back."""
