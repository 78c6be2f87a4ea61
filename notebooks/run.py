"""Execute the notebooks, or those named, and print a line for each. No file is changed."""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import NATIVE_KERNEL_NAME, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

FOLDER = Path(__file__).resolve().parent
CELL_TIMEOUT_SECONDS = 600


def find(name: str) -> Path:
    """The notebook at this path, or of this name beside the script. `.ipynb` may be left out."""
    for path in (Path(name), FOLDER / name, FOLDER / f"{name}.ipynb"):
        if path.is_file():
            return path
    known = ", ".join(path.stem for path in sorted(FOLDER.glob("*.ipynb")))
    raise argparse.ArgumentTypeError(f"no notebook {name!r}: give a path, or one of {known}")


def execute(notebook: nbformat.NotebookNode, folder: Path) -> None:
    """Run every cell in a new kernel of this interpreter, and keep the outputs in `notebook`."""
    # With no folder to search, the only kernel is ipykernel's own, which runs sys.executable.
    specs = KernelSpecManager(kernel_dirs=[])
    # Render the figures as Jupyter would, whatever backend the caller's environment names.
    environment = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    with tempfile.TemporaryDirectory() as sockets:
        kernel = AsyncKernelManager(
            kernel_name=NATIVE_KERNEL_NAME,
            kernel_spec_manager=specs,
            connection_file=str(Path(sockets, "kernel.json")),
            transport="ipc" if os.name == "posix" else "tcp",
        )
        client = NotebookClient(notebook, km=kernel, timeout=CELL_TIMEOUT_SECONDS)
        client.execute(cwd=str(folder), env=environment, cleanup_kc=True)


def check(path: Path) -> str | None:
    """Why the notebook fails, or None if it is stored clean and runs to its end."""
    try:
        notebook = nbformat.read(path, as_version=4)
        nbformat.validate(notebook)
        for number, cell in enumerate(notebook.cells, start=1):
            if cell.get("outputs") or cell.get("execution_count") is not None:
                return f"cell {number} holds stored output: clear all outputs and save again"
        execute(notebook, path.parent)
    except CellExecutionError as failure:
        print(failure, file=sys.stderr, flush=True)
        return f"a cell raised {failure.ename}"
    except Exception as failure:  # An unreadable file or a dead kernel must not stop the others.
        return f"{type(failure).__name__}: {failure}".splitlines()[0]
    return None


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 if every notebook passes, and 1 if not."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=find, help="paths or names; default: all")
    paths = parser.parse_args(arguments).notebooks or sorted(FOLDER.glob("*.ipynb"))
    status = 0
    for path in paths:
        start = time.perf_counter()
        failure = check(path)
        verdict = "ok" if failure is None else f"FAILED: {failure}"
        print(f"{path.name:<24}{time.perf_counter() - start:6.1f} s  {verdict}", flush=True)
        if failure is not None:
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
