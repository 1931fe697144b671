#!/usr/bin/env bash
# A study on any number of Slurm nodes. Near the time limit it saves its trials and requeues itself.
#
#   sbatch --nodes=4 --cpus-per-task=32 --time=4:00:00 jobs/slurm.sbatch results/big study=leapfrog replications=1000
#
# The first argument is the study folder, and the rest are overrides; with none, the folder's sweep is resumed.
# For GPUs, add --gpus-per-node=N: each node gives Ray those that Slurm shows it.
# For timed trials on CPUs with hyperthreads, add --hint=nomultithread.
# For a tuning, put the word tune before the overrides.
# To ask for other memory, give --mem-per-cpu: sbatch refuses --mem beside it.
# Submit from an environment in which `tspdist` is on the PATH on every node.
#
#SBATCH --job-name=tspdist
#SBATCH --ntasks-per-node=1
#SBATCH --mem-per-cpu=1500M
#SBATCH --signal=B:USR1@90
#SBATCH --requeue
#SBATCH --no-kill
#SBATCH --open-mode=append
set -uo pipefail

: "${SLURM_JOB_ID:?submit this script with sbatch}"
if [[ ${1:-} == *://* ]]; then
  echo "this script needs a folder. To keep the study in a bucket afterwards: tspdist merge BUCKET FOLDER" >&2
  exit 2
fi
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

# The head takes the address by which it reaches another node. TSPDIST_HEAD_IP chooses another: an address, or
# the name of an interface, such as ib0.
others=$((SLURM_JOB_NUM_NODES - 1)) peer=127.0.0.1
if ((others)); then
  other=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | grep -vxF "$SLURMD_NODENAME" | head -n 1)
  peer=$(scontrol show node "$other" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
fi
tspdist node --towards "${peer:-$other}" ${TSPDIST_HEAD_IP:+--ip "$TSPDIST_HEAD_IP"} >"$scratch/address" &
nodes+=($!)
until [ -s "$scratch/address" ]; do
  kill -0 "${nodes[0]}" 2>/dev/null || exit 1
  sleep 0.2
done
address=$(head -n 1 "$scratch/address")

if ((others)); then
  # A node prints the address once it has joined, and then a word if it fails.
  # Some sites export nothing to a step unless it asks, and the nodes need the PATH and the token.
  : >"$scratch/joined"
  srun --nodes=$others --ntasks=$others --exclude="$SLURMD_NODENAME" --overlap --no-kill --kill-on-bad-exit=0 --wait=0 \
    --export=ALL ${SLURM_CPUS_PER_TASK:+--cpus-per-task="$SLURM_CPUS_PER_TASK"} \
    sh -c 'tspdist node --join "$0" || echo failed' "$address" >>"$scratch/joined" &
  nodes+=($!) looks=0
  while joined=$(grep -c : "$scratch/joined"); ((joined < others)) && [ -z "$signalled" ]; do
    if grep -q failed "$scratch/joined" || ! kill -0 "${nodes[1]}" 2>/dev/null || ((++looks > 300)); then
      echo "error: not all of the job's nodes can join its head at $address, so nothing has run." \
        "Set TSPDIST_HEAD_IP to the interface of the network that they share, such as ib0, or to the head's address there" >&2
      exit 1
    fi
    sleep 1
  done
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
