"""The one step of the build that pyproject.toml cannot state: packing the published runs."""

import lzma
import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithPack(build_py):
    """Joins the runs' files into one, which is far smaller and quicker to install."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            built = Path(self.build_lib, "gridmend_sweeps", "published")
            shutil.rmtree(built, ignore_errors=True)
            built.mkdir(parents=True)
            with lzma.open(built / "runs.jsonl.xz", "wb") as pack:
                for run in sorted(Path("sweeps", "published").glob("*.jsonl.xz")):
                    pack.write(lzma.decompress(run.read_bytes()))


setup(cmdclass={"build_py": BuildWithPack})
