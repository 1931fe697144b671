#!/usr/bin/env bash
# A study on this machine and others that you can reach with ssh.
#
#   jobs/machines.sh lab2,lab3 results/big study=leapfrog replications=1000
#
# The arguments are the other hosts, the study folder, and overrides; with none, the folder's sweep is resumed.
# Each machine gives Ray the GPUs that it may use.
# For a tuning, put the word tune before the overrides.
# TSPDIST_REMOTE is the command there (default: tspdist), TSPDIST_HEAD_IP this machine's address as they see it,
# and TSPDIST_SSH the way to reach them (default: ssh). The nodes end with this script.
set -uo pipefail

IFS=, read -ra hosts <<<"${1:?give the other hosts, the study folder, and then any overrides}"
if [[ ${2:-} == *://* ]]; then
  echo "this script needs a folder. To keep the study in a bucket afterwards: tspdist merge BUCKET FOLDER" >&2
  exit 2
fi
mkdir -p -- "${2:?give the study folder}" || exit 2
study=$(cd -- "$2" && pwd)
shift 2
start=run
if [ "${1:-}" = tune ]; then start=tune && shift; fi

RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN
scratch=$(mktemp -d)
set -m # the nodes get process groups of their own, so that Ctrl-C reaches the driver first
tspdist node --towards "${hosts[0]#*@}" ${TSPDIST_HEAD_IP:+--ip "$TSPDIST_HEAD_IP"} >"$scratch/address" </dev/null &
head=$!
trap 'kill "$head" 2>/dev/null; wait 2>/dev/null; rm -rf "$scratch"' EXIT
until [ -s "$scratch/address" ]; do
  kill -0 "$head" 2>/dev/null || exit 1
  sleep 0.2
done
address=$(head -n 1 "$scratch/address")

# The token goes over standard input, not a command line, and the node is ended when that closes.
remote="read -r RAY_AUTH_TOKEN; export RAY_AUTH_TOKEN
${TSPDIST_REMOTE:-tspdist} node --join $address >/dev/null & cat >/dev/null; kill \$!; wait"
for host in "${hosts[@]}"; do
  { echo "$RAY_AUTH_TOKEN"; while kill -0 "$head" 2>/dev/null; do sleep 1; done; } |
    ${TSPDIST_SSH:-ssh -o BatchMode=yes --} "$host" "$remote" &
done
set +m

if [ $# -eq 0 ] && [ -e "$study/study.json" ]; then
  command=(resume "$study")
else
  command=("$start" "output=$study")
  # SQLite must not be shared over NFS, so each study gets a database of its own.
  escaped=${study//%/%25}
  [ -n "${MLFLOW_TRACKING_URI:-}" ] || command+=("tracking.uri=sqlite:///${escaped//\?/%3F}/mlflow.db")
fi
tspdist "${command[@]}" "$@" "cluster.address=$address" &
driver=$!
trap 'kill -TERM "$driver"' INT TERM
while wait "$driver"; status=$?; kill -0 "$driver" 2>/dev/null; do :; done
exit "$status"
