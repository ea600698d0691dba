#!/bin/bash
# Runs pytest under Wine, with the Python that set_up.sh put into the folder $1. The other
# arguments go to pytest.
set -euo pipefail
home=$(cd "$1" && pwd)
shift
# "n" takes a DLL from Microsoft's files only, so this Windows has no C++ runtime of its own.
export WINEDLLOVERRIDES="ucrtbase=n,b;vcruntime140,vcruntime140_1,msvcp140=n;mscoree,mshtml="
export WINEPREFIX="$home/wine" WINEDEBUG=-all LC_ALL=C.UTF-8 NUMBA_CACHE_DIR="Z:$home/compiled"
# These name files of the host, or hide the faults of Windows's own encodings.
unset REQUESTS_CA_BUNDLE CURL_CA_BUNDLE SSL_CERT_FILE SSL_CERT_DIR PYTHONUTF8 PYTHONIOENCODING
[ -d "$WINEPREFIX" ] || wineboot --init >/dev/null 2>&1
rm -f "$WINEPREFIX"/drive_c/windows/system32/vcruntime140*.dll \
    "$WINEPREFIX"/drive_c/windows/system32/msvcp140.dll
# Wine can hand Python pipes, but not every kind of file.
true | wine "$home/python/python.exe" -m pytest "$@" 2>&1 | cat
