"""Why a set-up failed, and what to install, in plain words."""

from __future__ import annotations

import platform
import re
import sys

OFFLINE = "With no internet, give a folder of wheels that was prepared on another computer."
UNTRUSTED = r"CERTIFICATE_VERIFY_FAILED|SSLError"
_NO_BUILD = r"No matching distribution|ResolutionImpossible|Failed (to )?build"


def python_to_install() -> str:
    if sys.platform == "win32":
        return (
            'Install Python 3.13 with the "Windows installer (64-bit)" from python.org. It needs '
            "no administrator, and is the right one for an ARM computer too."
        )
    if sys.platform == "darwin":
        return 'Install Python 3.13 with the "macOS 64-bit universal2 installer" from python.org.'
    return (
        "Install Python 3.11, 3.12 or 3.13 with your system's package manager. On Debian and "
        "Ubuntu, also install its venv package, such as python3-venv."
    )


def explain(complaint: str) -> str:
    """The complaint of pip or of the new engine, beneath its cause."""
    causes = (cause for pattern, cause in _causes(complaint) if re.search(pattern, complaint))
    cause = next(causes, "The engine could not be installed.")
    return "\n".join([cause, "", "The installer said:", *complaint.splitlines()[-4:]])


def _causes(complaint: str) -> list[tuple[str, str]]:
    """The first pattern that the complaint matches gives the cause."""
    return [
        (
            r"ProxyError|Tunnel connection failed|407 Proxy",
            "The proxy could not be reached, or refused the download. Check its address, user and "
            "password in Settings > Options > Network.",
        ),
        (
            UNTRUSTED,
            "The download's certificate was not trusted. This happens behind a proxy that inspects "
            "traffic. Ask your IT staff to install the proxy's certificate on this computer, or "
            "give the path of its file as the variable REQUESTS_CA_BUNDLE in Settings > Options > "
            "System > Environment.",
        ),
        (
            r"NewConnectionError|NameResolutionError|Timeout|timed out|ConnectionReset"
            r"|connection broken",
            "The libraries could not be downloaded, because there is no connection to the network. "
            f"If your office uses a proxy, enter it in Settings > Options > Network. {OFFLINE}",
        ),
        (r"No space left|not enough space", "The disk is full. The engine needs about 1.5 GB."),
        (
            r"different Team IDs|not valid for use in process",
            "macOS does not let QGIS's own Python load the engine's libraries. "
            f"{python_to_install()} Then set up again.",
        ),
        (
            r"DLL load failed|Could not find module|Could not find/load shared object",
            "A library needs Microsoft's C++ runtime. Install the \"Microsoft Visual C++ "
            'Redistributable" for x64 (vc_redist.x64.exe) from microsoft.com, and set up again.',
        ),
        (_NO_BUILD, _no_build(complaint)),
    ]


def _no_build(complaint: str) -> str:
    named = re.search(r"No matching distribution found for ([\w.-]+)", complaint)
    library = f"The library {named[1]}" if named else "A library"
    remedy = f"{python_to_install()} Then set up again."
    macos = platform.mac_ver()[0].partition(".")[0]
    if macos.isdecimal() and int(macos) < 14 and platform.machine() == "arm64":
        remedy = "On Apple Silicon the libraries need macOS 14 or later, so update macOS."
    return (
        f"{library} has no ready-made build for this Python and system, and set-up compiles "
        f"nothing. {remedy} If you gave a folder of wheels, add the library to that folder instead."
    )
