#!/usr/bin/env bash
# A study as many small Slurm jobs that never talk to each other. Each runs a shard, and the last to end merges them.
#
#   sbatch --array=1-50 --time=4:00:00 jobs/slurm-array.sbatch results/big study=leapfrog replications=1000
#
# The first argument is the study folder, and the rest are overrides. To finish what some tasks left undone, submit the
# whole array again. For a GPU in each task, add --gpus=1.
# To ask for other memory, give --mem-per-cpu: sbatch refuses --mem beside it.
# Submit from an environment in which `tspdist` is on the PATH on every node.
#
#SBATCH --job-name=tspdist
#SBATCH --ntasks=1
#SBATCH --mem-per-cpu=1500M
#SBATCH --signal=B:USR1@90
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

: "${SLURM_ARRAY_JOB_ID:?submit this script with sbatch --array=1-N}"
count=$SLURM_ARRAY_TASK_COUNT number=$((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN + 1))
if ((SLURM_ARRAY_TASK_MAX - SLURM_ARRAY_TASK_MIN + 1 != count)); then
  echo "give the array as one range with no gaps, such as --array=1-50" >&2
  exit 2
fi
if [[ ${1:-} == *://* ]]; then
  echo "this script needs a folder. To keep the study in a bucket afterwards: tspdist merge BUCKET FOLDER" >&2
  exit 2
fi
mkdir -p -- "${1:?give the study folder, and then any overrides}" || exit 2
study=$(cd -- "$1" && pwd)
shift
shard=$study/shards/$number-of-$count notes=$study/shards/.slurm-$SLURM_ARRAY_JOB_ID
mkdir -p "$notes" || exit 2

driver='' signalled=''
trap 'signalled=requeue; [ -z "$driver" ] || kill -TERM "$driver"' USR1
trap 'signalled=${signalled:-end}; [ -z "$driver" ] || kill -TERM "$driver"' TERM # Slurm requeues a preempted job itself
step() {
  status=143
  [ -z "$signalled" ] || return
  tspdist "$@" &
  driver=$!
  # A trap interrupts `wait`.
  while wait "$driver"; status=$?; kill -0 "$driver" 2>/dev/null; do :; done
  driver=''
}
stored() { ls -lR --full-time -- "$shard/trials" "$shard/checkpoints" "$study/trials" "$study/tracking" 2>/dev/null | cksum; }
stop_if_signalled() {
  [ -n "$signalled" ] && [ "$status" -gt 128 ] || return 0
  if [ "$signalled" = requeue ] && [ "$(stored)" = "$before" ]; then # it would go on for ever
    echo "the time limit is near, and this task stored nothing, so it is not requeued. Give it more --time" >&2
  elif [ "$signalled" = requeue ]; then
    echo "the time limit is near: requeueing task $SLURM_ARRAY_TASK_ID" >&2
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
  fi
  exit "$status"
}

# MLflow gets the merged study, not the shards. SQLite must not be shared over NFS, so it has a database of its own.
escaped=${study//%/%25}
tracking=("tracking.uri=sqlite:///${escaped//\?/%3F}/mlflow.db") track=yes cluster=()
[ -z "${MLFLOW_TRACKING_URI:-}" ] || tracking=()
((${SLURM_CPUS_PER_TASK:-1} > 1)) || cluster=(cluster=inline) # one core needs no Ray
for override in "$@"; do
  case $override in
  tracking=none) track='' ;;
  tracking.*) tracking+=("$override") ;;
  cluster=* | cluster.cpus=*) cluster+=("$override") ;;
  esac
done

# A requeued task resumes from its shard's own copies, whatever has happened to your files since.
before=$(stored)
[ -e "$notes/began-$number" ] || touch "$notes/began-$number"
if [ "$shard/study.json" -nt "$notes/began-$number" ] || { [ $# -eq 0 ] && [ -e "$shard/study.json" ]; }; then
  step resume "$shard" "${cluster[@]}"
else
  step run "$@" "output=$shard" "shard=$number/$count" tracking=none "${cluster[@]}"
fi
stop_if_signalled
result=$status
[ -e "$shard/study.json" ] || exit "$result"

# Making a link is atomic on every file system, so only one task merges.
touch "$notes/ended-$number"
ended=("$notes"/ended-*)
((${#ended[@]} == count)) || exit "$result"
ln -s "$number" "$notes/merger" 2>/dev/null
[ "$(readlink "$notes/merger")" = "$number" ] || exit "$result"
step merge "$study" "$study"/shards/*-of-"$count"
stop_if_signalled
((status == 0)) || result=$status
if [ -n "$track" ]; then
  step sync "$study" "${tracking[@]}"
  stop_if_signalled
fi
rm -r "$notes"
exit "$result"
