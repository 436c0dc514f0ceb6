#!/usr/bin/env bash
# Usage: fewer_errors.sh <decode-dir-before> <decode-dir-after>. Fails unless errors fell.
set -euo pipefail

read -r _ before _ errors_before _ <"$1/wer"
read -r _ after _ errors_after _ <"$2/wer"
echo "word error rate: $before before, $after after"
[ "$errors_after" -lt "$errors_before" ]
