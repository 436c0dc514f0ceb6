# shellcheck shell=bash
# What the mel_*.sh steps share. A step sets its defaults, defines `usage`, and sources this file
# with the name of its kaldi-mel command in $command and its own options' names in $own. Of the
# options of Kaldi's steps, $unused names those that mean nothing to it, and $renamed has a pair
# theirs=ours for each that kaldi-mel calls otherwise.
#
# Afterwards "$@" holds the arguments, ${options[@]} the options for kaldi-mel, and $python an
# interpreter that has the package.
# shellcheck disable=SC2154

iter=final model='' num_threads=1
own+=" iter model num_threads"
# Options of Kaldi's steps that mean nothing here. They get a warning, so that a recipe still runs.
unused="parallel_opts scale_opts careful use_graphs min_active fmllr_update_type ${unused-}"

shared_usage() {
  cat <<USAGE
  --iter N             use N.mdl of the model directory (default: final)
  --model FILE         use this model file, with the tree and feature options beside it
  --num-threads N      threads for each job's matrix arithmetic (default: 1)
  --cmd CMD            how to run jobs: run.pl, queue.pl or slurm.pl (default: $cmd)
  --nj N               number of jobs, split by speaker (default: $nj)
  --config FILE        options, as --name=value or name=value lines
Other options go to kaldi-mel: see "kaldi-mel $command --help".
USAGE
}

# The model that --model or --iter names, or else the directory itself.
model_in() {
  if [ -n "$model" ]; then
    printf %s "$model"
  elif [ "${iter:-final}" != final ]; then
    printf %s "$1/$iter.mdl"
  else
    printf %s "$1"
  fi
}

# Whether --stage leaves the step's one stage to do.
is_due() {
  [ "$stage" -le 0 ] && return
  echo "$0: nothing is done at --stage $stage" >&2
  return 1
}

fail() {
  echo "$0: $*" >&2
  exit 1
}

kaldi_mel() {
  "$python" -m kaldi_mel "$@"
}

find_python() {
  local program candidates=(python3)
  if program=$(command -v kaldi-mel); then
    candidates=("$(dirname "$(readlink -f "$program")")/python3" python3)
  fi
  for python in "${candidates[@]}"; do
    "$python" -c 'import kaldi_mel' 2>/dev/null && return
  done
  fail "kaldi-mel is not on the PATH. Add its environment's bin directory to the PATH in path.sh."
}

has() {
  [[ " $1 " == *" ${2//-/_} "* ]]
}

# Sets $name to kaldi-mel's name for an option of Kaldi's steps.
rename() {
  local pair
  name=${1//-/_}
  for pair in $renamed; do
    [ "${pair%=*}" = "$name" ] && name=${pair#*=}
  done
  name=${name//_/-}
}

set_option() {
  local name
  rename "$1"
  if has "$own" "$1"; then
    printf -v "${1//-/_}" %s "$2"
    named+=" ${1//-/_} "
  elif has "$unused" "$1"; then
    echo "$0: --${1//_/-} has no effect in this step" >&2
  else
    options+=("--$name=$2")
  fi
}

# Whether the kaldi-mel command, whose help is in $help, has this option.
takes() {
  [[ $help == *$'\n'"  --${1//_/-}"[[:space:]]* ]]
}

# A file may serve several steps, so an option in it that this one lacks gets only a warning.
set_configured() {
  local name
  rename "$2"
  if has "$own $unused" "$2" || takes "$name"; then
    set_option "$2" "$3"
  else
    echo "$0: $1: $2 has no effect in this step" >&2
  fi
}

# Kaldi's kind of file, such as conf/decode.config: a script that sets variables.
read_variables() {
  local name value candidates
  mapfile -t candidates < <(grep -oE '(^|[[:space:];])[a-z][a-z0-9_]*=' "$1" | tr -d '=; \t' | sort -u)
  while IFS='=' read -r -d '' name value; do
    set_configured "$1" "$name" "$value"
  done < <(
    set -- "$1" "${candidates[@]}"
    unset "${@:2}"
    # shellcheck disable=SC1090
    . <(tr -d '\r' <"$1") >&2
    for _name in "${@:2}"; do
      [ -n "${!_name+set}" ] && printf '%s=%s\0' "$_name" "${!_name}"
    done
  )
}

# kaldi-mel's kind, of `--name=value` lines. It reads the file itself, unless that holds options
# that only the step knows.
read_options() {
  local name line lines is_mixed=false
  mapfile -t lines < <(sed -nE "s/^[[:space:]]*--([a-z0-9_-]+)[=[:space:]]*(\"([^\"]*)\"|'([^']*)').*/\\1=\\3\\4/p; t
    s/[[:space:]]+(#.*)?\$//; s/^[[:space:]]*--([a-z0-9_-]+)\$/--\\1=true/
    s/^[[:space:]]*--([a-z0-9_-]+)[=[:space:]]+/\\1=/p" "$1")
  for line in "${lines[@]}"; do
    if has "$own $unused ${renamed//=/ }" "${line%%=*}" && ! takes "${line%%=*}"; then
      is_mixed=true
    fi
  done
  $is_mixed || options+=("--config=$1")
  for line in "${lines[@]}"; do
    rename "${line%%=*}"
    if $is_mixed || has "$own" "$name" || ! takes "$name"; then
      set_configured "$1" "${line%%=*}" "${line#*=}"
    fi
  done
}

read_config() {
  local help
  [ -f "$1" ] || { options+=("--config=$1") && return; }  # it may be one that ships with kaldi-mel
  help="$(kaldi_mel "$command" --help) "
  if grep -q '^[[:space:]]*--' "$1"; then read_options "$1"; else read_variables "$1"; fi
}

echo "$0 $*"
names=() values=() arguments=() options=() named=''
while [ $# -gt 0 ]; do
  case $1 in
    -h | --help) usage && exit 0 ;;
    --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;;
    --?*)
      [ $# -ge 2 ] || fail "$1: expected a value, found none."
      names+=("${1#--}") values+=("$2") && shift 2 ;;
    --) arguments+=("${@:2}") && break ;;
    *) arguments+=("$1") && shift ;;
  esac
done
if [[ " $counts " != *" ${#arguments[@]} "* ]]; then
  usage >&2
  exit 1
fi

# shellcheck disable=SC1091
[ -f ./path.sh ] && . ./path.sh
find_python
for i in "${!names[@]}"; do  # the command line overrides the files
  [ "${names[i]}" = config ] && read_config "${values[i]}"
done
for i in "${!names[@]}"; do
  [ "${names[i]}" = config ] || set_option "${names[i]}" "${values[i]}"
done
[[ $stage =~ ^-?[0-9]+$ ]] || fail "--stage: expected a whole number, found '$stage'."
[[ $num_threads =~ ^[1-9][0-9]*$ ]] || fail "--num-threads: expected a whole number from 1, found '$num_threads'."
if [ "$num_threads" -gt 1 ]; then
  export OMP_NUM_THREADS=$num_threads OPENBLAS_NUM_THREADS=$num_threads
  [ -n "$cmd" ] && cmd+=" --num-threads $num_threads"  # so that a queue reserves the cores
fi
[ -n "$model" ] && [ "${iter:-final}" != final ] && echo "$0: --iter has no effect with --model" >&2
# Without data, prepare runs no jobs, and would warn of these defaults.
if [[ $command != prepare || ${options[*]} =~ --(data|config)= || $named =~ \ (cmd|nj)\  ]]; then
  options+=("--cmd=$cmd" "--nj=$nj")
fi
set -- "${arguments[@]}"
