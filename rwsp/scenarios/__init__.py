"""Each window's scenarios: listed, sampled or reduced."""
