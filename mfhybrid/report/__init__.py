"""Tables, pictures and HTML. No numerics."""
