"""The way to an AVG along local trees. `search/` finds a genealogy, and the other modules follow one."""
