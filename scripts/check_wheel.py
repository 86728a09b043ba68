"""Build the wheel, install it in a clean environment outside the checkout, and use it as a newcomer would.

python scripts/check_wheel.py [PYTHON]
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = """
from streamlit.testing.v1 import AppTest
from slera_app.cli.serve import SITE
assert "site-packages" in str(SITE) and (SITE / ".streamlit" / "config.toml").exists()
for page in ("app.py", *(f"pages/{path.name}" for path in (SITE / "pages").glob("*.py"))):
    app = AppTest.from_file(str(SITE / "app.py"), default_timeout=300).switch_page(page).run()
    assert not app.exception and not app.error, page
    print(page, "opens")
"""


def serves(slera: Path, folder: str) -> bool:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(
        [slera, "--port", str(port), "--no-browser"], cwd=folder, stdout=subprocess.DEVNULL
    ) as server:
        try:
            for _ in range(150):
                time.sleep(0.2)
                try:
                    return bool(direct.open(f"http://127.0.0.1:{port}/_stcore/health").read() == b"ok")
                except OSError:
                    continue
            return False
        finally:
            server.kill()


def main(python: str = sys.executable) -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SLERA_HOME"] = str(Path(folder, "home"))

        def run(*command: object) -> str:
            return subprocess.run(
                list(map(str, command)), cwd=folder, check=True, stdout=subprocess.PIPE, text=True
            ).stdout

        run(sys.executable, "-m", "build", "--quiet", "--wheel", "--outdir", folder, ROOT)
        run(python, "-m", "venv", "env")
        tools = Path(folder, "env", "Scripts" if os.name == "nt" else "bin")
        run(tools / "python", "-m", "pip", "install", "--quiet", "--no-compile", next(Path(folder).glob("*.whl")))
        plan = json.loads(run(tools / "slera", "solve", "sioux-falls", "--json", "--out", "plan.slera"))
        assert plan["open_shelters"] == ["2", "16", "19", "20"], plan
        assert "report.html" in run(tools / "slera", "export", "plan.slera", "--out", "out")
        assert run(tools / "python", "-c", PAGES).count("opens") == 6
        assert serves(tools / "slera", folder)
        print(f"The wheel works on Python {plan['versions']['python']}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
