"""The process that compiles kernels ahead, and the tiny jobs by which it finds them. Start at `jobs`."""
