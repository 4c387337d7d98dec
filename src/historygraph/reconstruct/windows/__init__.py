"""Reconstruction in windows: each is outlined, the skeleton orders the outlines, and each is then solved.

In order: `outline`, `guides`, `solving`, `sealing`, `stitching`, `pricing`.
"""
