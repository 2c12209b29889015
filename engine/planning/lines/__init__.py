"""Line planning, after Bussieck: lines from a pool, and frequencies within each section's bounds."""
