"""The kinds of run that a study has in MLflow: of configurations, cells, sets, trials and failures."""
