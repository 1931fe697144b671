labels:
  - {label: Ours, algorithm: model.py:Model}
