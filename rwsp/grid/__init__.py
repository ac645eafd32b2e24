"""Islands, shift factors and outages."""
