"""History graphs: ancestral genomes with a cost that can be checked."""
