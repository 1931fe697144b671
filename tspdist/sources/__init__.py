"""Where instances come from: names, files, the catalogue, downloads and generators."""
