#!/usr/bin/env bash
# A wheel built here, and an install from a git URL, must each run outside the checkout with nothing else installed.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH

"${PYTHON:-python3}" -m venv env
pip() { env/bin/python -m pip --quiet --disable-pip-version-check "$@"; }
pip wheel --no-deps --wheel-dir dist "$checkout"

for source in dist/tradeday-*.whl "git+file://$checkout"; do
  pip install "$source"
  for scenario in demo coupled; do
    env/bin/tradeday run "$scenario" --out run --overwrite >/dev/null
    env/bin/tradeday audit run >/dev/null
    test -s run/report.html
    echo "ok: $scenario from $source"
  done
  pip uninstall --yes tradeday
done
