"""All that is known of what earlier releases wrote. Each function gives it the shape that this release writes."""
