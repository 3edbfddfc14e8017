import hashlib
import os
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent

# numba notices a change only in a kernel's own file, so each state of the source has its own cache.
_digest = hashlib.sha256()
for _folder in ("protocol", "encoder", "decoder"):
    for _path in sorted((ROOT / _folder).rglob("*.py")):
        if b"protocol.jit" in (_source := _path.read_bytes()) or _path.name in (
            "jit.py",
            "plan.py",
        ):
            _digest.update(_source)
_cache = Path(tempfile.gettempdir(), f"hycube-numba-{os.getuid()}-{_digest.hexdigest()[:12]}")
os.environ["NUMBA_CACHE_DIR"] = str(_cache)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
