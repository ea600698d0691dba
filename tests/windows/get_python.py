"""Unpacks conda-forge's Python for Windows into the folder that is given."""

import asyncio
import sys

import rattler


async def get_python(folder):
    windows = rattler.GenericVirtualPackage(
        rattler.PackageName("__win"), rattler.Version("10"), rattler.BuildString("0")
    )
    # Python 3.11 is the one that constraints.txt pins versions for.
    packages = await rattler.solve(
        ["conda-forge"],
        ["python 3.11.*"],
        platforms=["win-64", "noarch"],
        virtual_packages=[windows],
    )
    await rattler.install(packages, folder, platform=rattler.Subdir("win-64"), show_progress=False)


asyncio.run(get_python(sys.argv[1]))
