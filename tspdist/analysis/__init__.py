"""The only code that makes gaps, labels, ranks and cautions. Every view prints what `results.Results` gives."""
