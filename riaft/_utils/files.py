"""Write a file so that a failure leaves the old one whole."""

import os
import shutil
from pathlib import Path
from uuid import uuid4


def write_whole(path: Path, content: bytes) -> None:
    """Write beside the file, and then take its place. A link and the permissions are kept."""
    file = path.resolve()
    if path.exists() and not (path.is_file() and os.access(file.parent, os.W_OK)):
        # Nothing can take the place of a pipe, or of a file in a folder that is closed.
        path.write_bytes(content)
        return
    draft = file.with_name(f".riaft-{uuid4().hex}.tmp")
    try:
        with draft.open("xb") as stream:
            if file.exists():
                shutil.copymode(file, draft)
            stream.write(content)
            stream.flush()
            # Some file systems find that they are full only now.
            os.fsync(stream.fileno())
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
