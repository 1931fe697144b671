#!/usr/bin/env bash
# An MLflow server that several studies can log to at once.
#
#   jobs/mlflow-server.sh /var/lib/tspdist-mlflow [HOST [PORT]]
#
# Give it a folder on a local disk, not NFS. It has no login: HOST is 127.0.0.1 unless you name an address on a
# network that you trust. Studies then set MLFLOW_TRACKING_URI=http://HOST:PORT. It has four processes, or MLFLOW_WORKERS.
set -euo pipefail

mkdir -p -- "${1:?give a folder for the database and the artifacts}"
cd -- "$1"
host=${2:-127.0.0.1} port=${3:-5000}
export MLFLOW_DISABLE_TELEMETRY=true MLFLOW_MODEL_CATALOG_URI='' MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false
exec mlflow server --host "$host" --port "$port" --allowed-hosts "$host:$port,localhost:*,127.0.0.1:*" \
  --backend-store-uri sqlite:///mlflow.db --artifacts-destination ./artifacts
