"""Times, calendars, day counts, schedules and the conventions of indices. No prices."""
