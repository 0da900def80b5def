"""Whether a window can be opened. Qt aborts the process when it cannot, so another process tries first."""

import os
import subprocess
import sys

_PACKAGES = (
    "libgl1 libegl1 libglib2.0-0 libfontconfig1 libdbus-1-3 libxkbcommon-x11-0 libxcb-icccm4 libxcb-image0 "
    "libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 libxcb-xinerama0"
)
_PROBE = "from PyQt5.QtWidgets import QApplication; QApplication([])"
_PROBE_SECONDS = 60


def why_no_window() -> str | None:
    """The cause and the remedy, or None if a window will open."""
    if sys.platform in ("win32", "darwin"):
        return None
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    if not (platform or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return "There is no display: neither DISPLAY nor WAYLAND_DISPLAY is set."
    try:
        probe = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE], capture_output=True, timeout=_PROBE_SECONDS, check=False
        )
    except subprocess.TimeoutExpired:
        return f"The display did not answer within {_PROBE_SECONDS} s."
    if probe.returncode == 0:
        return None
    complaint = probe.stderr.decode(errors="replace")
    if "could not connect to display" in complaint:
        return f"The display {os.environ.get('DISPLAY', '')!r} cannot be reached. Check DISPLAY."
    if "No module named" in complaint:
        return "PyQt5 is not installed. Run: pip install PyQt5."
    return f"Qt lacks system libraries. On Debian or Ubuntu, run: sudo apt install {_PACKAGES}."
