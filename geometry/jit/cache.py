"""Compiled code on disk. Whatever happens to it there costs a recompile and nothing else.

numba's own cache stamps a function with its one file, as that is at the first call, and keeps an
index beside the data that can disagree with it. Here a file's name is the digest of all that went
into it, its content carries a checksum, and it appears whole or not at all.
"""

import hashlib
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from filelock import FileLock, Timeout
from numba.core import caching, serialize
from numba.core.registry import cpu_target

from tangency.sources import Sources

log = logging.getLogger("tangency")

_KEPT = 8  # files for each function, so that going back and forth between versions is free
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Cache(caching.NullCache):
    """For one function's dispatcher. numba chooses the folder, so `NUMBA_CACHE_DIR` holds."""

    def __init__(self, function: Callable[..., Any], sources: Sources) -> None:
        self._function, self._sources = function, sources
        self._prefix = f"{function.__module__}.{function.__name__}-"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(OSError, RuntimeError):  # there is no such file, or no folder
            coder, path = self._locate(signature)
            content = path.read_bytes()
            data = content[_CHECKSUM_BYTES:]
            if content[:_CHECKSUM_BYTES] == _checksum(path, data):
                with suppress(OSError):
                    os.utime(path)  # files are dropped in the order of their last use
                return coder.rebuild(context, pickle.loads(data))
        return None

    def holds(self, signature: Any) -> bool:
        """Without looking for damage."""
        with suppress(OSError, RuntimeError):
            return self._locate(signature)[1].exists()
        return False

    @contextmanager
    def claimed(self, signature: Any, wait: float) -> Iterator[bool]:
        """Whether the work is ours. It is not while another process holds it, after `wait` s."""
        with ExitStack() as stack:
            try:
                path = self._locate(signature)[1]
                lock = FileLock(path.with_name(f"{self._prefix[:-1]}.lock"), wait)
                stack.enter_context(lock)
                is_ours = True
            except (OSError, RuntimeError) as error:  # without locks, each does all
                is_ours = not isinstance(error, Timeout)
            yield is_ours

    def save_overload(self, signature: Any, result: Any) -> None:
        log.info("Compiled %s. Later runs load it from the cache.", self._function.__name__)
        if self._sources.digest is None or not self._sources.unchanged():
            log.info("The source changed under this process, so its compiled code is not kept.")
            return
        try:
            coder, path = self._locate(signature)
            if coder.check_cachable(result):
                data = serialize.dumps(coder.reduce(result))
                _replace(path, _checksum(path, data) + data)
                self._drop_old_files(path.parent)
        except (OSError, RuntimeError) as error:
            log.warning("Compiled code cannot be kept (%s): set NUMBA_CACHE_DIR.", error)

    def _locate(self, signature: Any) -> tuple[Any, Path]:
        coder = caching.CompileResultCacheImpl(self._function)
        codegen = cpu_target.target_context.codegen()
        tools = sys.version, numba.__version__, llvmlite.__version__, codegen.magic_tuple()
        settings = bool(numba.config.BOUNDSCHECK), int(numba.config.OPT)
        recipe = repr((self._sources.digest, str(signature), tools, settings))
        name = self._prefix + hashlib.sha256(recipe.encode()).hexdigest()[:32]
        return coder, Path(coder.locator.get_cache_path(), f"{name}.nbc")

    def _drop_old_files(self, folder: Path) -> None:
        with suppress(OSError):  # another process is doing the same
            files = sorted(folder.glob(f"{self._prefix}*"), key=os.path.getmtime, reverse=True)
            for path in files[_KEPT:]:
                path.unlink()


def _checksum(path: Path, data: bytes) -> bytes:
    """With the name, so that a sound file in another's place counts as damaged."""
    return hashlib.sha256(path.name.encode() + data).digest()


def _replace(path: Path, content: bytes) -> None:
    scratch = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        scratch.write_bytes(content)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
