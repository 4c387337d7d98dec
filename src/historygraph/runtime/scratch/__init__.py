"""Data that waits in files, because it need not fit in memory."""
