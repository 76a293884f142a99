import os
import subprocess
import sys

from tests.cases import ROOT


def test_the_wheel_works_in_an_empty_folder(tmp_path):
    site, empty = tmp_path / "site", tmp_path / "empty"
    empty.mkdir()
    install = [
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        site,
        ROOT,
    ]
    subprocess.run([sys.executable, "-m", *install], check=True)
    script = (
        "import trajrun\n"
        "print(trajrun.__file__, trajrun.load_case().sizes['hour'])\n"
        "trajrun.solve('tiny', out='run')\n"
        "trajrun.write_report('run')"
    )
    environment = os.environ | {"PYTHONPATH": str(site)}
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=empty, env=environment, text=True
    )
    assert printed.split() == [str(site / "trajrun" / "__init__.py"), "240"]
