# shellcheck shell=bash
# What the mel_*.sh steps share. A step sets its defaults, defines `usage`, and sources this file
# with the name of its kaldi-mel command in $command and its own options' names in $own.
#
# Afterwards "$@" holds the arguments, ${options[@]} the options for kaldi-mel, and $python an
# interpreter that has the package.
# shellcheck disable=SC2154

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

set_option() {
  if [[ " $own " == *" ${1//-/_} "* ]]; then
    printf -v "${1//-/_}" %s "$2"
  else
    options+=("--$1=$2")
  fi
}

# A file of `--name=value` lines is kaldi-mel's. Any other sets shell variables, as Kaldi's
# conf/decode.config does, and those that mean nothing to this step are ignored, as there.
read_config() {
  local name known
  if [ ! -f "$1" ] || grep -q '^[[:space:]]*--' "$1"; then
    options+=("--config=$1")
    while IFS='=' read -r name known; do
      [[ " $own " == *" ${name//-/_} "* ]] && set_option "$name" "$known"
    done < <(sed -nE 's/[[:space:]]+(#.*)?$//; s/^[[:space:]]*--([a-z_-]+)[= ]+["'\'']?([^"'\'']*).*/\1=\2/p' "$1" 2>/dev/null)
    return
  fi
  known="$(kaldi_mel "$command" --help)"
  [[ $known == *--acoustic-scale* ]] && known+=" --acwt "
  while read -r name; do
    if [[ " $own " == *" $name "* || $known == *"--${name//_/-}"[[:space:]=]* ]]; then
      # shellcheck disable=SC1090
      set_option "$name" "$(. <(tr -d '\r' <"$1") >&2; echo "${!name}")"
    fi
  done < <(sed -nE 's/^[[:space:]]*(export +)?([a-z_]+)=.*/\2/p' "$1")
}

echo "$0 $*"
names=() values=() arguments=() options=()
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
options+=("--cmd=$cmd" "--nj=$nj")
set -- "${arguments[@]}"
