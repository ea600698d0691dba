#!/bin/sh
# Installs Wine on Debian, and the Windows builds of Python and the libraries into the folder $1.
# Every step is skipped or quick when it has been done before.
set -eu
home=$1

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

if ! command -v wine >/dev/null || ! command -v x86_64-w64-mingw32-ld >/dev/null; then
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install --yes -qq --no-install-recommends \
        wine wine64 binutils-mingw-w64-x86-64 >/dev/null
fi

[ -x "$home/tools/bin/pip" ] || "${PYTHON:-python3}" -m venv "$home/tools"
"$home/tools/bin/pip" install --quiet uv py-rattler==0.28.0
[ -f "$home/python/python.exe" ] || "$home/tools/bin/python" tests/windows/get_python.py "$home/python"

# Extensions written in Rust import this one function, which Wine 8 has under an older name.
printf 'EXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$home/bcryptprimitives.def"
x86_64-w64-mingw32-ld --shared --entry 0 -o "$home/python/bcryptprimitives.dll" \
    "$home/bcryptprimitives.def"

"$home/tools/bin/uv" pip install --quiet --python "$home/tools/bin/python" --python-version 3.11 \
    --python-platform x86_64-pc-windows-msvc --target "$home/python/Lib/site-packages" \
    --constraint constraints.txt --requirement pyproject.toml --extra global --extra dask \
    hypothesis odfpy openpyxl pypdf pytest pytest-xdist trustme xlwt
echo "Z:$(pwd)" >"$home/python/Lib/site-packages/geo_shelter.pth"
