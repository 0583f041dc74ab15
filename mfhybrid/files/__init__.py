"""TOML, CSV and spreadsheets, in and out. The only reader of users' files."""
