"""Finding a genealogy: clades are pruned and grafted again along their cheapest paths through local trees."""
