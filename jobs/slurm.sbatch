#!/usr/bin/env bash
# A study on any number of Slurm nodes. Near the time limit it saves its trials and requeues itself.
#
#   sbatch --nodes=4 --cpus-per-task=32 --time=4:00:00 jobs/slurm.sbatch results/big study=leapfrog replications=1000
#
# The first argument is the study folder, and the rest are overrides; with none, the folder's sweep is resumed.
# For GPUs, add --gpus-per-node=N: each node gives Ray those that Slurm shows it.
# For a tuning, put the word tune before the overrides.
# Submit from an environment in which `tspdist` is on the PATH on every node.
#
#SBATCH --job-name=tspdist
#SBATCH --ntasks-per-node=1
#SBATCH --signal=B:USR1@90
#SBATCH --requeue
#SBATCH --no-kill
#SBATCH --open-mode=append
set -uo pipefail

: "${SLURM_JOB_ID:?submit this script with sbatch}"
mkdir -p -- "${1:?give the study folder, and then any overrides}" || exit 2
study=$(cd -- "$1" && pwd)
shift
start=run
if [ "${1:-}" = tune ]; then start=tune && shift; fi

# In the environment only, where other users cannot read it.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN
scratch=$(mktemp -d)
nodes=() driver='' signalled=''
trap 'kill "${nodes[@]}" 2>/dev/null; wait; rm -rf "$scratch"' EXIT
trap 'signalled=requeue; [ -z "$driver" ] || kill -TERM "$driver"' USR1
trap 'signalled=${signalled:-end}; [ -z "$driver" ] || kill -TERM "$driver"' TERM # Slurm requeues a preempted job itself

# Set TSPDIST_HEAD_IP if this node's name does not lead to the network that the nodes share.
tspdist node ${TSPDIST_HEAD_IP:+--ip "$TSPDIST_HEAD_IP"} >"$scratch/address" &
nodes+=($!)
until [ -s "$scratch/address" ]; do
  kill -0 "${nodes[0]}" 2>/dev/null || exit 1
  sleep 0.2
done
address=$(head -n 1 "$scratch/address")

if ((SLURM_JOB_NUM_NODES > 1)); then
  others=$((SLURM_JOB_NUM_NODES - 1))
  # Some sites export nothing to a step unless it asks, and the nodes need the PATH and the token.
  srun --nodes=$others --ntasks=$others --exclude="$SLURMD_NODENAME" --overlap --no-kill --kill-on-bad-exit=0 --wait=0 \
    --export=ALL ${SLURM_CPUS_PER_TASK:+--cpus-per-task="$SLURM_CPUS_PER_TASK"} tspdist node --join "$address" >/dev/null &
  nodes+=($!)
fi

# A requeued job resumes from the study's own copies, whatever has happened to your files since.
submitted=$study/.slurm-$SLURM_JOB_ID
[ -e "$submitted" ] || touch "$submitted"
if [ "$study/study.json" -nt "$submitted" ] || { [ $# -eq 0 ] && [ -e "$study/study.json" ]; }; then
  command=(resume "$study")
  for override in "$@"; do
    case $override in
    cluster.cpus=* | tracking.uri=*) command+=("$override") ;; # the study stores neither, or not the URI's password
    esac
  done
else
  command=("$start" "output=$study")
  # SQLite must not be shared over NFS, so each study gets a database of its own.
  escaped=${study//%/%25}
  [ -n "${MLFLOW_TRACKING_URI:-}" ] || command+=("tracking.uri=sqlite:///${escaped//\?/%3F}/mlflow.db")
  command+=("$@")
fi

stored() { ls -lR --full-time -- "$study/trials" "$study/checkpoints" 2>/dev/null | cksum; }
before=$(stored) status=143
if [ -z "$signalled" ]; then
  tspdist "${command[@]}" "cluster.address=$address" &
  driver=$!
  # A trap interrupts `wait`.
  while wait "$driver"; status=$?; kill -0 "$driver" 2>/dev/null; do :; done
  driver=''
fi

if [ "$signalled" = requeue ] && [ "$status" -gt 128 ]; then
  if [ "$(stored)" = "$before" ]; then # as when a trial with no checkpoints outlasts the job: it would go on for ever
    echo "the time limit is near, and this job stored nothing, so it is not requeued. Give it more --time" >&2
    exit "$status"
  fi
  echo "the time limit is near: requeueing job $SLURM_JOB_ID" >&2
  scontrol requeue "$SLURM_JOB_ID"
elif [ -z "$signalled" ]; then
  rm -f "$submitted"
fi
exit "$status"
