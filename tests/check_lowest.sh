#!/usr/bin/env bash
# With each dependency at the lowest version that pyproject.toml allows, the demo and a quick set of tests must pass.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$checkout"
unset PYTHONPATH

python="$scratch/env/bin/python"
"${PYTHON:-python3}" -m venv "$scratch/env"
"$python" -m pip --quiet --disable-pip-version-check install uv
# uv does not read pip's settings.
if index=$("$python" -m pip config get global.index-url 2>/dev/null || printenv PIP_INDEX_URL); then
  export UV_DEFAULT_INDEX=${UV_DEFAULT_INDEX:-$index}
fi
"$python" -m uv pip install --quiet --python "$python" --resolution lowest-direct --only-binary :all: \
  --requirements pyproject.toml --extra parquet --extra testing 'pytest>=8.4' 'openpyxl>=3.1.5'

"$python" -m tradeday run demo --out "$scratch/run" >/dev/null
"$python" -m tradeday audit "$scratch/run" >/dev/null
test -s "$scratch/run/report.html"
"$python" -m pytest -q -p no:cacheprovider "$@" \
  tests/scenarios/tables tests/scenarios/schema/test_typed.py tests/scenarios/prices/test_{columns,commands,fetch}.py \
  tests/tradeday/test_{cli,export}.py
echo "ok: the lowest versions"
