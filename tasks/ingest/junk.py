"""Recognise the files in a folder that are not data: what file managers, editors and unfinished transfers leave."""

from collections.abc import Container

LITTER_NAMES = frozenset(
    {"thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r", "_success"}
    | {"__macosx", "@eadir", "$recycle.bin", "lost+found", "system volume information"}
)
LITTER_STARTS = (".", "~$")
LITTER_ENDS = ("~", "#", ".swp", ".lock", ".lck", ".lnk", ":zone.identifier", ".md5", ".sha1", ".sha256", ".done")
UNFINISHED_ENDS = (
    *(".part", ".partial", ".filepart", ".crdownload", ".download", ".opdownload", ".aria2", ".!qb", ".!ut"),
    *(".tmp", ".temp", ".incomplete", ".inprogress", ".uploading"),
)


def is_litter(name: str) -> bool:
    """Tell whether a file or folder is hidden, or is one that a system or a program keeps beside the data."""
    lower = name.lower()
    return lower in LITTER_NAMES or lower.startswith(LITTER_STARTS) or lower.endswith(LITTER_ENDS)


def is_unfinished(name: str) -> bool:
    """Tell whether a name is one that a file has only while it is being downloaded or written."""
    return name.lower().endswith(UNFINISHED_ENDS)


def is_awaited(name: str, beside: Container[str]) -> bool:
    """Tell whether an unfinished download of this name is among the lower-case names `beside` it."""
    return any(name.lower() + end in beside for end in UNFINISHED_ENDS)
