"""Users' paths, reading a file of bounded size, and writing a file whole or not at all."""

import contextlib
import errno
import os
import secrets
import shutil
from pathlib import Path
from typing import TypeAlias

from epicompose.errors import FormatError

#: The path of a file, as a user gives it.
FilePath: TypeAlias = str | os.PathLike[str]

#: For each way in which the system refuses a write: the cause, and the fix.
_WRITE_FAILURES = {
    errno.ENOSPC: "there is no space left on the disk. Free some, or write to another disk.",
    errno.EDQUOT: "there is no space left in your disk quota. Free some, or write to another disk.",
    errno.EFBIG: "there is no space for a file of this size. Raise the limit on file size, or write to another disk.",
    errno.ENOENT: "its folder does not exist. Make the folder, or correct the path.",
    errno.ENOTDIR: "a file is in the way, where its path needs a folder. Correct the path.",
    errno.EISDIR: "a folder of that name is in the way. Choose another name, or name a file inside it.",
    errno.EROFS: "the disk is read-only. Write to another disk.",
    errno.ENAMETOOLONG: "its name is too long. Choose a shorter one.",
}
_NO_PERMISSION = (
    "you have no permission to write there. Choose another folder, or close the file if another program has it open."
)


def user_path(path: FilePath) -> Path:
    """The file that a user's path stands for: a leading `~` or `~name` is that home folder.

    A `~name` that is nobody's is taken literally, as in a shell. A relative path stays relative. The result may be
    passed to this function again, and then stands for the same file.

    Raises
    ------
    FormatError
        If `path` is not a path, or is one that no file can have.
    """
    if not isinstance(path, str | os.PathLike):
        raise FormatError(f"Expected the path of a file, not {path!r:.60}.")
    text = os.fsdecode(path)
    if not text:
        raise FormatError("The path is empty. Give the name of a file.")
    if not _is_possible(text):
        raise FormatError(f"The path {text!r:.300} holds a character that no file's name can. Remove it.")
    expanded = Path(os.path.expanduser(text))
    # Path drops the dot of "./~", which is how one names a file that is really called "~".
    if os.path.expanduser(expanded) != str(expanded):
        return expanded.absolute()
    return expanded


def _is_possible(path: str) -> bool:
    try:
        return b"\0" not in os.fsencode(path)
    except UnicodeEncodeError:
        return False


def read_bytes(path: FilePath, *, max_bytes: int) -> bytes:
    """A file's content. No more than `max_bytes` is ever held."""
    source = user_path(path)
    too_large = f"{path} is too large: the limit is {max_bytes:,} bytes. Keep only the part that you need."
    try:
        with source.open("rb") as file:
            if os.fstat(file.fileno()).st_size > max_bytes:
                raise FormatError(too_large)
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise FormatError(f"Cannot read {path!s:.300}: there is no such file. Check its name and folder.") from None
    except OSError as error:
        cause = error.strerror or error
        raise FormatError(f"Cannot read {path!s:.300}: {cause}. Give the path of a file that you may read.") from None
    if len(data) > max_bytes:  # a pipe has no size beforehand
        raise FormatError(too_large)
    return data


def write_atomically(path: FilePath, content: str | bytes) -> Path:
    """Write a file, text as UTF-8, and return its path with any `~` expanded.

    Raises
    ------
    FormatError
        With the cause and the fix. Any earlier file is then as it was, and nothing else is left behind.
    """
    target = user_path(path)
    try:
        data = content.encode() if isinstance(content, str) else content
    except UnicodeEncodeError as error:
        character = error.object[error.start]
        raise FormatError(
            f"Cannot write {path}: a name holds {character!r}, which is not a character. Remove it."
        ) from None
    try:
        if target.is_dir():  # Windows would report this as a lack of permission
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        if target.exists() and not target.is_file():  # a device or a pipe cannot be replaced
            target.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(target)), data)
    except OSError as error:
        raise FormatError(f"Cannot write {path!s:.300}: {_cause_and_fix(error)}") from None
    return target


def _replace(target: Path, data: bytes) -> None:
    """Write a draft beside the target and rename it, which the system does in one step."""
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        with contextlib.suppress(OSError):  # the draft is gone, or was never made
            draft.unlink()


def _cause_and_fix(error: OSError) -> str:
    if isinstance(error, PermissionError):
        return _NO_PERMISSION
    if error.errno in _WRITE_FAILURES:
        return _WRITE_FAILURES[error.errno]
    return f"{error.strerror or error}. Check the disk, or write somewhere else."
