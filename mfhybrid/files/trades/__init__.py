"""The trade file: written flows, or a catalogue product with its terms."""
