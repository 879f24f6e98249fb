#!/bin/bash
@DIRECTIVES@

# Written by `hgsolve sweep --slurm`. Task i of the array carries out entry i of `runs`, counted from 0.
# To submit it again is safe: a run continues from its checkpoint, and a complete one is left alone.

folder=@FOLDER@
runs=(
@RUNS@
)
most_requeues=100
seconds_of_work=@WORK@
SECONDS=0

run=${runs[${SLURM_ARRAY_TASK_ID:-0}]:?this script has no such task}
cd "$folder" || exit 1

# Slurm sends USR1 shortly before the time limit, and TERM to cancel. Only this shell gets the former.
child='' signalled='' out_of_time='' warned=''
stop_run() {
    signalled=yes
    [ -z "$child" ] || kill -TERM "$child" 2>/dev/null
}
trap 'warned=yes' USR1
trap stop_run TERM INT

# The job's own allocation counts, not the limits of the shell that submitted it.
# Slurm sets the variable of the memory option above, and never clears that of another.
unset HGSOLVE_MEMORY @INHERITED@
[ -z "${SLURM_CPUS_PER_TASK:-}" ] || export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK
@COMMAND@ "specs/$run.yaml" --output "$run.h5" >"logs/$run.json" 2>>"logs/$run.log" &
child=$!
[ -z "$signalled" ] || stop_run

# USR1 may come a minute early. Under a short time limit it is obeyed only after the seconds of work.
while kill -0 "$child" 2>/dev/null; do
    if [ -n "$warned" ] && [ -z "$signalled" ] && [ "$SECONDS" -ge "$seconds_of_work" ]; then
        out_of_time=yes
        stop_run
    fi
    sleep 0.2
done
wait "$child"
status=$?
[ -z "$signalled" ] || [ "$status" != 143 ] || status=75 # the signal came before the run could catch it

if [ "$status" = 75 ] && [ -n "$out_of_time" ] && [ "${SLURM_RESTART_COUNT:-0}" -lt "$most_requeues" ]; then
    # The last task of an array has the array's own id, which alone would requeue every task.
    job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
    scontrol requeue "${job:-$SLURM_JOB_ID}"
fi
exit "$status"
