"Measure speed and memory, beside release 1.0.0, for the benchmarks chapter."

import io
import subprocess
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

from sed_nbdev.benchmarks import measure

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = "c65052c"  # release 1.0.0

if __name__ == "__main__":
    print("Measuring. This takes about a quarter of an hour on two cores.", flush=True)
    command = ["git", "archive", "--format=zip", REFERENCE, "sed_nbdev"]
    archive = zipfile.ZipFile(io.BytesIO(subprocess.check_output(command, cwd=ROOT)))
    with TemporaryDirectory() as folder:
        archive.extractall(folder)
        print(measure(str(ROOT / "nbs/beyond/benchmarks.csv"), Path(folder)))
