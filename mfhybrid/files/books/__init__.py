"""A book's trades and scenarios, and the journal from which a run resumes."""
