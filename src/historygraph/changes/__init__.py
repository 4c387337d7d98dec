"""Reading a finished history: events, substitutions, orthology. docs/events.md gives the rules."""
