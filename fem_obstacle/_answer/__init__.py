"""What a solve found, and what can be read off it: probes, contact sets and figures."""
