"""Asks before the plugin installs its engine, and shows how that goes."""

from __future__ import annotations

from typing import Any

from .. import host
from ..engine import advice, private
from .form import Form
from .job import plain_label
from .job_dialog import JobDialog


class SetUpDialog(JobDialog):
    def __init__(self, iface: Any) -> None:
        super().__init__(iface, "Set up geo-shelter", "Set up")
        home, self.form = host.engine_home(), Form("setup", iface)
        if private.installed(home) and not private.command(home):
            reason = "The engine on this computer does not fit this version of the plugin."
        else:
            reason = "The plugin plans with a separate program, the geo-shelter engine."
        self.question = plain_label(
            f"{reason} Do you want to install it now?\n\n"
            "This downloads some Python libraries, takes a few minutes, and uses about 1.5 GB of "
            f"disk space. QGIS's own Python is not changed. The folder is:\n{home}"
        )
        options = self.form.page(("PYTHON", "WHEELS"), advice.OFFLINE)
        self.arrange([self.question], "No internet, or another Python", options)

    def start(self) -> None:
        self.job.start("setup", self.form.values())
