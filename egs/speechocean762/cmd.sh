# shellcheck shell=bash
# How prepare and train-prior run their jobs: empty for this machine, or "queue.pl", "slurm.pl".
export train_cmd=${train_cmd:-}
