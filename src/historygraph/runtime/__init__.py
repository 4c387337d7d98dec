"""What every layer stands on: errors, kernels, scratch space and workers. Knows no genomics."""
